// Export, import and backup: every way in which evidence leaves and enters an archive.
import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { codesOf, development, Lab, shapeOf } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';

const digestOf = (digest, text) => `${digest}:${createHash(digest).update(text).digest('hex')}`;
const sameTrust = (lab) => ({ trust: [lab.path('development-authority')] });

/** Both syntaxes, a group, two versions of one file, a digest and a keep-until date. */
async function mixedArchive() {
  const lab = Lab.real();
  const [first, second, third] = lab.files(3);
  await lab.add([first], { keepUntil: Date.UTC(2999, 0) });
  await lab.add([lab.write('data/doc.xml', '<a  b="1"/>')], { syntax: 'xml' });
  await lab.add([second, third], { group: true });
  await lab.pass('hash-tree');
  await lab.add([lab.write('data/draft', 'one')]);
  await lab.add([lab.write('data/draft', 'two')]);
  await lab.cli('add', '--digest', digestOf('sha256', 'unseen'));
  await lab.pass('timestamp');
  return lab;
}

describe('export --all and import', () => {
  it('lose no proof, and renewal goes on in the new database', async () => {
    const lab = await mixedArchive();
    expect(await lab.json('export', '--all', '--out', 'out')).toEqual({ exported: 6, failed: [] });
    expect(readdirSync(lab.path('out')).sort()).toEqual([
      '.ersd-index.jsonl',
      '1.ers',
      '2.er.xml',
      '3.ers',
      '4.ers',
      '5.ers',
      '6.ers',
    ]);

    const other = Lab.real(sameTrust(lab));
    expect(await other.json('import', lab.path('out'))).toMatchObject({ imported: 6, failed: [], warnings: [] });
    expect(await other.json('import', lab.path('out'))).toMatchObject({ imported: 0, unchanged: 6 });
    const comparable = (list) => list.map(({ addedAt: _, ...rest }) => rest);
    expect(comparable(await other.list())).toEqual(comparable(await lab.list()));
    for (const id of [1, 2, 3, 4, 5, 6]) expect(other.export(id)).toEqual(lab.export(id));

    expect(await other.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 4, blocked: 2 });
    for (const id of [1, 2, 3, 5]) {
      expect(other.verify(id)).toMatchObject({ verdict: 'valid', existedAt: lab.verify(id).existedAt });
    }
    expect(other.verify(4, { data: ['one'] }).verdict).toBe('valid');
  });

  it('beside the data work from a copy of the folder, and never overwrite evidence that the store lacks', async () => {
    const lab = await mixedArchive();
    const foreign = lab.write('data/0000.txt.ers', "someone else's");
    const result = await lab.json('export', '--all', '--beside');
    expect(result).toMatchObject({ exported: 5, failed: [{ path: 'record 6' }] });
    expect(readFileSync(foreign, 'utf8')).toBe("someone else's");
    const records = () =>
      readdirSync(lab.path('data'))
        .filter((name) => /\.er/.test(name))
        .sort();
    const names = [
      '.ersd-index.jsonl',
      '0000.txt.1.ers',
      '0000.txt.ers',
      '0001.txt.3.ers',
      'doc.xml.er.xml',
      'draft.4.ers',
      'draft.ers',
    ];
    expect(records()).toEqual(names);
    expect(await lab.json('import', 'data')).toMatchObject({ imported: 0, unchanged: 5 });

    await lab.pass('timestamp');
    expect(await lab.json('import', 'data')).toMatchObject({ imported: 0, unchanged: 5 });
    await lab.cli('export', '--all', '--beside');
    expect(records()).toEqual(names);
    expect(lab.read('data/draft.ers')).toEqual(lab.export(5));

    const other = Lab.real(sameTrust(lab));
    cpSync(lab.path('data'), other.path('data'), { recursive: true });
    const { status, json } = await other.cli('import', 'data', '--json');
    expect(status).toBe(1);
    expect(json.imported).toBe(5);
    expect(json.failed).toEqual([expect.objectContaining({ path: other.path('data/0000.txt.ers') })]);
    expect(await other.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 4, blocked: 1 });
    expect(other.show(other.path('data/0002.txt')).paths).toEqual([
      other.path('data/0001.txt'),
      other.path('data/0002.txt'),
    ]);
  });
});

describe('import', () => {
  it('stores a token once, however many records share it, and renews them with one leaf', async () => {
    const maker = new Lab();
    const files = maker.files(30);
    await maker.add(files);
    for (const file of files) writeFileSync(`${file}.ERS`, maker.export(file));
    const lab = Lab.real();
    expect(await lab.json('import', maker.path('data'))).toMatchObject({
      imported: 30,
      warnings: [{ message: expect.stringContaining('trusted root') }],
    });
    expect(
      lab.sql(
        'SELECT (SELECT count(*) FROM stamps) stamps, (SELECT count(*) FROM cohorts) cohorts, max(length(remainder)) < 400 small FROM imports',
      ),
    ).toEqual([{ stamps: 1, cohorts: 1, small: 1 }]);
  });

  it('takes a record without its data, and the data later', async () => {
    const maker = new Lab();
    const [file] = maker.files(1);
    await maker.add([file]);
    const lab = new Lab(sameTrust(maker));
    const record = lab.write('alone.ers', maker.export(1));
    expect((await lab.import(record)).warnings[0].message).toContain('without its data');
    expect(await lab.pass('hash-tree')).toMatchObject({ blocked: 1 });
    expect(await lab.import(record, [file])).toMatchObject({ imported: 1 });
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 1, blocked: 0 });
    expect(lab.status().records).toBe(1);
    expect(lab.verify(file).verdict).toBe('valid');
  });

  it('warns when real evidence is renewed by the development authority', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    expect((await lab.pass('timestamp')).warnings).toEqual([]);
    (await startPki(lab)).rotate({ organization: 'A real authority' });
    await lab.pass('timestamp');
    lab.configure({ tsa: [development({ algorithm: 'ed25519' })] });
    expect((await lab.pass('timestamp')).warnings).toEqual([expect.stringContaining('keep the original records')]);
  });

  it('lets a latecomer share a renewal that was made in time', async () => {
    const maker = new Lab({ tsa: [development({ lifetime: '1y' })] });
    const files = maker.files(3);
    await maker.add(files);
    const lab = new Lab(sameTrust(maker));
    const take = (index) => lab.import(lab.write(`${index}.ers`, maker.export(files[index])), [files[index]]);
    await take(0);
    lab.advance(300);
    await lab.pass();
    await take(1);
    expect(lab.export(2)).toEqual(maker.export(2));
    lab.advance(100);
    await take(2);
    expect(lab.verify(3).verdict).toBe('valid');
    expect(shapeOf(lab.verify(3))).toBe('sha256:2');
    expect(codesOf(lab.verify(2))).toEqual(['expired']);
  });
});

describe('data that ersd may not see', () => {
  it('gets timestamp renewals, and a hash-tree renewal once it is presented', async () => {
    const lab = Lab.real({ digests: ['sha512', 'sha3-512'] });
    const digests = ['a', 'b'].flatMap((text) => ['--digest', digestOf('sha256', text)]);
    expect(await lab.json('add', '--group', ...digests)).toMatchObject({ added: 1 });
    expect(await lab.json('add', '--group', ...digests)).toMatchObject({ added: 0, unchanged: 1 });
    expect(await lab.cli('renew', '--force', 'hash-tree')).toMatchObject({ status: 1 });
    expect(await lab.list()).toMatchObject([
      { state: 'blocked', digest: 'sha256', paths: [], blocked: { code: 'needs-data' } },
    ]);

    expect(await lab.cli('present', '1', lab.write('c', 'c'))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('matches none'),
    });
    expect(await lab.json('present', '1', lab.write('b', 'b'))).toEqual({ missing: 1 });
    expect(await lab.json('renew')).toMatchObject({ blocked: 1 });
    expect(await lab.json('present', '1', lab.write('a', 'a'))).toEqual({ missing: 0 });
    expect(await lab.json('renew')).toMatchObject({ hashTreeRenewed: 1, blocked: 0 });
    const result = lab.verify(1, { data: ['a', 'b'] });
    expect(result.verdict).toBe('valid');
    expect(shapeOf(result)).toBe('sha256:1 sha512:1');
    expect(codesOf(lab.verify(1, { data: [{ digest: digestOf('sha256', 'a') }] }))).toEqual(['digest-missing']);
    expect(await lab.json('audit')).toEqual({ checked: 1, failed: [] });
  });
});

describe('backup', () => {
  it('works while the daemon runs, and the archive can be restored from it', async () => {
    const lab = await mixedArchive();
    lab.configure({ renewal: { schedule: '* * * * * *' } });
    const daemon = await lab.daemon();
    await daemon.logged('pass finished');
    expect(await lab.cli('backup', 'copy.db')).toMatchObject({ status: 0 });
    expect(await lab.cli('backup', 'copy.db')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('already exists'),
    });
    const exports = [1, 2, 3, 4, 5, 6].map((id) => lab.export(id));
    await daemon.stop();

    const restored = Lab.real(sameTrust(lab));
    cpSync(lab.path('copy.db'), restored.path('ersd.db'));
    expect([1, 2, 3, 4, 5, 6].map((id) => restored.export(id))).toEqual(exports);
    expect(await restored.pass('timestamp')).toMatchObject({ timestampRenewed: 6 });
    expect(restored.verify(3).verdict).toBe('valid');
  });
});
