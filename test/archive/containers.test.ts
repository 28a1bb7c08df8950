// Containers in the archive: import, both renewals, renewed copies, and ASiC exports.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
} from 'node:fs';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { verifyStored } from '../../src/api/service/verify.js';
import { asicFor } from '../../src/archive/export/asic.js';
import { exportAll } from '../../src/archive/export/files.js';
import { emptyImportResult, importSources } from '../../src/archive/import/import.js';
import { sourcesIn } from '../../src/archive/import/sources.js';
import { findProof } from '../../src/archive/lookup/by-content.js';
import { iso } from '../../src/base/time.js';
import {
  containerCase,
  containerCases,
  entriesOf,
  exported,
  makeAsic,
  makeSealedAsic,
  makeXades,
  makeXaip,
  zipOf,
} from '../support/containers.js';
import { codesOf, Lab, shapeOf } from '../support/lab.js';
import { describeShared } from '../support/shared.js';

const MAKERS = {
  asic: makeAsic,
  sealedAsic: makeSealedAsic,
  xades: makeXades,
  xaip: makeXaip,
};
const KINDS = Object.keys(MAKERS).flatMap((kind) => ['asn1', 'xml'].map((syntax) => [kind, syntax]));

/** A second archive that trusts the first one's authority, an hour later. */
function successorOf(maker, settings = {}) {
  const lab = new Lab({ trust: [maker.path('development-authority')], ...settings });
  lab.clock.time = maker.clock.now() + 3_600_000;
  return lab;
}

async function importFolder(lab, folder) {
  const result = emptyImportResult();
  await importSources(lab.archive, sourcesIn(lab.archive.storage, folder, result.failed), result);
  return result;
}

async function renewBothWays(lab) {
  for (const kind of ['timestamp', 'hash-tree', 'timestamp']) await lab.pass(kind);
}

function copyInto(lab, { id, file, data }) {
  mkdirSync(lab.path(id));
  return [file, ...data].map((path) => {
    copyFileSync(path, lab.path(id, basename(path)));
    return lab.path(id, basename(path));
  });
}

describe('an imported container', () => {
  it.each(KINDS)('is renewed from the data inside: %s with an %s record', async (kind, syntax) => {
    const maker = new Lab();
    const original = Buffer.from(await MAKERS[kind](maker, syntax));
    const lab = successorOf(maker);
    const file = lab.write('in/container', original);
    lab.write('in/letter.docx', zipOf([['word/document.xml', '<a/>']]));
    lab.write('in/broken.zip', 'PK\x03\x04 and no more');
    lab.write('in/page.xml', '<page>');
    expect(await importFolder(lab, lab.path('in'))).toMatchObject({ imported: 1, failed: [], withoutData: [] });
    await renewBothWays(lab);
    expect(lab.show(1)).toMatchObject({ state: 'protected', paths: [file] });
    expect(lab.sql('SELECT total(bytes) AS size FROM cohorts')).toEqual([{ size: original.length }]);
    expect((await verifyStored(lab.archive, lab.record(1))).verdict).toBe('valid');
    expect(lab.verify(1).verdict).toBe('valid');

    const { bytes } = await exported(lab, file, { into: file });
    const result = lab.verifyBytes(bytes, []);
    expect(result.verdict).toBe('valid');
    expect(shapeOf(result)).toBe('sha256:2 sha512:2');
    expect(readFileSync(file)).toEqual(original);
    expect(await lab.import(file)).toMatchObject({ imported: 0, unchanged: 1 });
    expect((await lab.import(file, [lab.path('out.bin')])).failed).toMatchObject([{ code: 'usage' }]);
    await expect(exported(lab, 1, { into: lab.path('out.bin') })).rejects.toThrow('the original is never changed');
    await expect(exported(lab, 1, { asic: true }, 'other')).rejects.toThrow('--into');

    // An export's index carries the readings to the next archive.
    await exportAll(lab.archive, lab.path('all'), {});
    const next = successorOf(lab, { trust: [maker.path('development-authority'), lab.path('development-authority')] });
    expect(await importFolder(next, lab.path('all'))).toMatchObject({ imported: 1, withoutData: [] });
    await next.pass('hash-tree');
    const last = next.verifyBytes((await exported(next, 1, { into: lab.path('out.bin') })).bytes, []);
    expect(last.verdict).toBe('valid');
    expect(last.chains.length).toBe(3);
    await expect(exported(lab, 1, { into: next.path('out.bin') })).rejects.toThrow('import it first');
  });

  it.each(Object.keys(MAKERS))('is not vouched for once its data has changed: %s', async (kind) => {
    const maker = new Lab();
    const original = await MAKERS[kind](maker, 'asn1');
    const lab = successorOf(maker);
    const file = lab.write('container', original);
    await lab.import(file);
    const changed = /asic/i.test(kind)
      ? zipOf(entriesOf(original).map(([name, content]) => [name, name.endsWith('.txt') ? 'forged' : content]))
      : original.replace(/contract|paid/, 'forgery');
    lab.write('container', changed);
    await lab.pass('hash-tree');
    expect(lab.show(1)).toMatchObject({ digest: 'sha256', blocked: { code: 'changed' } });
    await expect(exported(lab, 1, { into: file })).rejects.toThrow('would not verify in it');
    expect((await lab.import(lab.write('other', changed))).failed).toMatchObject([{ code: 'broken' }]);
  });

  it.each([
    ['replaced', (entries) => entries.map(([name, content], at) => [name, at === 1 ? 'forged' : content])],
    ['added', (entries) => [...entries, ['later.txt', 'a further entry']]],
  ])('gets a record for its new content once an entry is %s', async (_, edit) => {
    const maker = new Lab();
    await maker.add([maker.write('contract.txt', 'pay 100'), maker.write('annex.txt', 'annex')], { group: true });
    const { bytes } = await exported(maker, 1, { asic: true });
    const lab = successorOf(maker, { watch: ['data'], watchSettle: '0s' });
    const file = lab.write('data/case.asice', bytes);
    await lab.import(file);
    expect((await lab.pass()).added).toBe(0);
    lab.advance(1);
    lab.write('data/case.asice', zipOf(edit(entriesOf(bytes))));
    expect((await lab.pass()).added).toBe(1);
    expect((await lab.pass()).added).toBe(0);
    const { record } = await findProof(lab.archive, file);
    expect(lab.verifyBytes(lab.export(record.id), [file])).toMatchObject({
      verdict: 'valid',
      existedAt: iso(lab.clock.now()),
    });
    expect(lab.show(1).existedAt).toBe(iso(maker.clock.now()));
  });

  it('keeps its date when it is only written again', async () => {
    const maker = new Lab();
    const lab = successorOf(maker, { watch: ['data'], watchSettle: '0s' });
    const bytes = await makeAsic(maker, 'asn1');
    const file = lab.write('data/case.asice', bytes);
    await lab.import(file);
    lab.write('data/case.asice', bytes);
    await lab.pass();
    expect((await findProof(lab.archive, file)).record.id).toBe(1);
  });

  it('follows a move, and is not confused with a file that has the bytes of an entry', async () => {
    const lab = new Lab({ watch: ['data'] });
    const plain = lab.write('data/a.txt');
    await lab.pass();
    const file = lab.write('data/a.asics', (await exported(lab, 1, { asic: true })).bytes);
    await lab.import(file);
    await lab.pass();
    rmSync(plain);
    await lab.pass();
    expect(lab.show(1)).toMatchObject({ absence: 'missing', paths: [plain] });
    renameSync(file, lab.path('data/moved.asics'));
    await lab.pass();
    await lab.pass('hash-tree');
    expect(lab.show(2)).toMatchObject({ absence: null, digest: 'sha512', paths: [lab.path('data/moved.asics')] });
  });
});

describeShared('containers made by other software', () => {
  it('are renewed both ways, and their copies verify', { timeout: 300_000 }, async () => {
    const lab = new Lab();
    const cases = containerCases().filter(({ integrity }) => integrity === 'intact');
    const imports = [];
    for (const entry of cases) {
      const [file, ...data] = copyInto(lab, entry);
      const result = await lab.import(file, data);
      expect(result, entry.id).toMatchObject({ imported: entry.records.length, failed: [], withoutData: [] });
      imports.push({ entry, file, data });
    }
    await renewBothWays(lab);
    for (const { entry, file, data } of imports) {
      const count = ({ chains }) => chains.flatMap(({ timestamps }) => timestamps).length;
      const before = lab.verifyBytes(readFileSync(file), data);
      const copy = entry.record ? { bytes: lab.export(data[0]), notes: [] } : await exported(lab, file, { into: file });
      const after = lab.verifyBytes(copy.bytes, data);
      expect(after.integrity, entry.id).toBe('intact');
      expect(after.uncovered, entry.id).toEqual(before.uncovered);
      const growth = (after.records ?? [after]).map(
        (record, at) => count(record) - count(before.records?.[at] ?? before),
      );
      // A record that a later one covers stays as it is.
      const isCovered = /two-ers(-sequence.*)?$/.test(entry.id);
      expect(growth, entry.id).toEqual(isCovered ? [0, 3] : entry.records.map(() => 3));
      expect(copy.notes).toHaveLength(isCovered ? 1 : 0);
    }
  });

  it('are refused if they are broken', async () => {
    const lab = new Lab();
    for (const { id, file, data } of containerCases().filter((each) => each.integrity === 'broken' && !each.disputed)) {
      expect(await lab.import(file, data), id).toMatchObject({ imported: 0, failed: [{ code: 'broken' }] });
    }
  });

  it('need the files that they refer to, and never fetch them unasked', async () => {
    const lab = new Lab();
    const [file, signed] = copyInto(lab, containerCase('dss-x-e-ers-detached-lt-data-not-covered'));
    expect(await lab.import(file)).toMatchObject({ imported: 1, withoutData: [file] });
    expect(await lab.import(file, [signed])).toMatchObject({ imported: 1, withoutData: [] });
    await expect(exported(lab, 1, { out: signed })).rejects.toThrow('never overwritten');
    const content = readFileSync(signed);
    rmSync(signed);
    await lab.pass('hash-tree');
    expect(lab.show(1).blocked).toMatchObject({ code: 'missing', message: expect.stringContaining(signed) });
    lab.write(signed.slice(lab.folder.length), 'other');
    lab.advance(2);
    await lab.pass('hash-tree');
    expect(lab.show(1).blocked.code).toBe('changed');
    lab.write(signed.slice(lab.folder.length), content);
    lab.advance(2);
    await lab.pass('hash-tree');
    expect(lab.show(1)).toMatchObject({ blocked: null, digest: 'sha512' });
  });
});

describe('an ASiC export', () => {
  it.each(['asn1', 'xml'])('holds a file or a group with its %s record', async (syntax) => {
    const lab = new Lab({ syntax });
    const names = ['mimetype', 'META-INF/x', 'c:\\a', 'c__a', '100% <"ü">.xml', 'deep/er/empty'];
    const group = names.map((name) =>
      lab.write(`group/${name}`, name.endsWith('.xml') ? "<a  b='c'/>" : name.endsWith('empty') ? '' : name),
    );
    await lab.add([lab.write('mimetype')]);
    await lab.add(group, { group: true });
    await renewBothWays(lab);
    const ending = syntax === 'xml' ? 'xml' : 'ers';
    const one = (await exported(lab, 1, { asic: true })).bytes;
    expect(one.toString('latin1', 30, 69)).toBe('mimetypeapplication/vnd.etsi.asic-s+zip');
    expect(entriesOf(one).map(([name]) => name)).toEqual([
      'mimetype',
      '_mimetype',
      `META-INF/evidencerecord.${ending}`,
    ]);
    expect(lab.verifyBytes(one, [lab.path('mimetype')])).toMatchObject({
      verdict: 'valid',
      syntax: 'asic-s',
      uncovered: [],
    });
    const many = (await exported(lab, 2, { asic: true })).bytes;
    const result = lab.verifyBytes(many, []);
    expect(result).toMatchObject({
      verdict: 'valid',
      syntax: 'asic-e',
      uncovered: [],
      files: { length: names.length },
    });
    expect(result.warnings.map(({ code }) => code)).not.toContain('manifest-algorithm');
    expect(codesOf(lab.verifyBytes(many, [lab.write('stranger')]))).toEqual(['data-not-covered']);
  });

  it('refuses data that has changed, also while it is being written', async () => {
    const lab = new Lab();
    const files = lab.files(2);
    await lab.add(files, { group: true });
    const { stream } = await asicFor(lab.archive, lab.record(1));
    lab.write('data/0001.txt', 'CONTENT of data/0001.txt');
    await expect(buffer(stream)).rejects.toThrow(`${files[1]}: its content has changed`);
    await expect(exported(lab, 1, { asic: true })).rejects.toMatchObject({ code: 'mismatch' });
    expect(existsSync(lab.path('out.bin'))).toBe(false);
    expect(readdirSync(lab.folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
  });

  it('takes a group of thousands, and renews it from inside', async () => {
    const lab = new Lab();
    await lab.add(lab.files(4200), { group: true });
    await exported(lab, 1, { asic: true });
    expect(await lab.import(lab.path('out.bin'))).toMatchObject({ imported: 1 });
    await lab.pass('hash-tree');
    expect(await verifyStored(lab.archive, lab.record(2))).toMatchObject({
      verdict: 'valid',
      files: { length: 4200 },
      chains: { length: 2 },
    });
  });

  it('streams a large file, and packs it no further than EU DSS allows', async () => {
    const lab = new Lab();
    const file = lab.write('zeros', '');
    truncateSync(file, 80 * 2 ** 20);
    await lab.add([file]);
    const { bytes } = await exported(lab, 1, { asic: true });
    expect((80 * 2 ** 20) / bytes.length).toBeLessThan(100);
    expect(await lab.import(lab.path('out.bin'))).toMatchObject({ imported: 1, failed: [] });
  });
});
