// ASiC exports and renewed copies, unpacked by Info-ZIP and by Java and checked by Bouncy Castle and Santuario.
import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Lab } from '../support/lab.js';
import { tool } from '../support/process.js';
import { allOk, javaCheck } from './java.js';

it.each([
  ['asn1', 'BouncyCastleCheck'],
  ['xml', 'SantuarioCheck'],
])('an ASiC with an %s record passes unzip and %s', async (syntax, program) => {
  const lab = Lab.real({ syntax });
  const checker = javaCheck(program, lab);
  const files = [
    lab.write('scan.bin', randomBytes(5_000_000)),
    lab.write('case/a.xml', "<a  b='c'/>"),
    lab.write('case/more/b c.txt'),
  ];
  await lab.add(files.slice(0, 1));
  await lab.add(files.slice(1), { group: true });
  const run = async (...args) => expect(await lab.cli(...args)).toMatchObject({ status: 0 });
  await run('export', '1', '--asic', '--out', 'one.asics');
  await run('export', '2', '--asic', '--out', 'group.asice');
  await run('import', 'group.asice');
  for (const kind of ['timestamp', 'hash-tree']) await lab.pass(kind);
  await run('export', 'group.asice', '--into', 'group.asice', '--out', 'renewed.asice');
  await run('verify', 'renewed.asice');

  const group = { 'a.xml': files[1], 'more/b c.txt': files[2] };
  for (const [name, members] of Object.entries({
    'one.asics': { 'scan.bin': files[0] },
    'group.asice': group,
    'renewed.asice': group,
  })) {
    const [byUnzip, byJava] = ['unzip', 'java'].map((by) => lab.path(`${name}.${by}`));
    await tool('unzip', ['-q', lab.path(name), '-d', byUnzip]);
    expect(lab.read(name).toString('latin1', 30, 69)).toBe(`mimetypeapplication/vnd.etsi.asic-${name.at(-1)}+zip`);
    // From its input, jar reads by the local headers alone.
    mkdirSync(byJava);
    await tool('jar', ['x'], { cwd: byJava, input: lab.read(name) });
    for (const [entry, original] of Object.entries(members)) {
      for (const folder of [byUnzip, byJava])
        expect(readFileSync(join(folder, entry)).equals(readFileSync(original))).toBe(true);
    }
    const record = readdirSync(join(byUnzip, 'META-INF')).find((entry) => entry.startsWith('evidencerecord'));
    checker.add(
      readFileSync(join(byUnzip, 'META-INF', record)),
      Object.keys(members).map((entry) => join(byUnzip, entry)),
    );
  }
  expect(await checker.run()).toEqual(allOk(3));
});
