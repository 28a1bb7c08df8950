// The verifier that the manual gives to someone who has no ersd.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { YEAR } from '../../src/base/time.js';
import { parse } from '../../src/index.js';
import { development, Lab } from '../support/lab.js';
import { run, tool } from '../support/process.js';
import { ROOT } from '../support/shared.js';
import { JARS } from './java.js';
import { startOpenssl } from './openssl.js';

async function compiledExample(lab) {
  const classPath = [...JARS, lab.folder].join(':');
  await tool('javac', ['-cp', classPath, '-d', lab.folder, join(ROOT, 'examples/VerifyRecord.java')]);
  return (root, record, ...data) =>
    run('java', ['-cp', classPath, 'VerifyRecord', root, lab.write('given.ers', record), ...data]);
}

const refused = (cause) => ({ status: 1, stdout: expect.stringMatching(cause) });

it('proves the date of a renewed record, and refuses other data, another root and a backdated token', async () => {
  const lab = Lab.real();
  const root = (await startOpenssl(lab)).file('root.pem');
  const verify = await compiledExample(lab);
  const [file, other, ...group] = lab.files(4);
  expect(await lab.cli('add', file, other)).toMatchObject({ status: 0, stderr: '' });
  await lab.add(group, { group: true });
  const fresh = lab.export(1);
  const { time } = parse(fresh)[0].chains[0].timestamps[0];
  const backdated = Buffer.from(fresh);
  backdated.write('2001', fresh.indexOf(`${time.slice(0, 19).replace(/\D/g, '')}Z`));
  for (const kind of ['timestamp', 'timestamp', 'hash-tree']) await lab.pass(kind);

  const proven = { status: 0, stdout: expect.stringContaining(`existed on ${time.slice(0, 19)}Z`) };
  expect(await verify(root, fresh, file)).toMatchObject(proven);
  expect(await verify(root, lab.export(1), file)).toMatchObject(proven);
  expect(await verify(root, lab.export(3), ...group)).toMatchObject({ status: 0 });
  expect(await verify(root, lab.export(1), lab.write('stranger'))).toMatchObject(refused(/ArchiveTimeStampValidation/));
  expect(await verify(lab.path('pki/responder.pem'), fresh, file)).toMatchObject(refused(/CertPathBuilder/));
  expect(await verify(root, backdated, file)).toMatchObject(refused(/TSP/));
});

it('accepts an expired certificate only if its token was renewed in time', async () => {
  const lab = new Lab({ tsa: [development({ lifetime: '3y' })] });
  const verify = await compiledExample(lab);
  const root = lab.path('development-authority/dev-ecdsa-p256-root.pem');
  const [late, inTime] = lab.files(2);
  lab.clock.time = Date.now() - 6 * YEAR;
  await lab.add([late]);
  lab.advance(2 * 365);
  await lab.add([inTime]);
  lab.advance(2 * 365);
  await lab.pass('timestamp');
  expect(await verify(root, lab.export(inTime), inTime)).toMatchObject({ status: 0 });
  expect(await verify(root, lab.export(late), late)).toMatchObject(refused(/CertPathBuilder/));
});
