// What a release stored must open, whole, in every later one. A fixture is never changed: each new format
// version adds its own, with ERSD_WRITE_FIXTURE=1.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { digestObject, submitAll } from '../../src/archive/add/submit.js';
import { auditAll } from '../../src/archive/audit/audit.js';
import { evidenceInside } from '../../src/archive/export/signature.js';
import { SimulatedClock } from '../../src/base/time.js';
import { parse } from '../../src/index.js';
import { hash } from '../../src/pki/digests.js';
import { toPem } from '../../src/pki/pem.js';
import { signContent } from '../../src/pki/signing.js';
import { MIGRATIONS } from '../../src/store/sqlite/schema.js';
import { Store } from '../../src/store/store.js';
import { loaded } from '../support/containers.js';
import { decideOn, deleteRecords, logOf, relocate } from '../support/deciding.js';
import { foreignXml } from '../support/foreign-xml.js';
import { development, Lab, shapeOf } from '../support/lab.js';
import { issue, startPki } from '../support/pki/pki.js';
import { serve } from '../support/servers/server.js';

const FIXTURES = join(import.meta.dirname, '../fixtures');
const DATA = '/srv/archive';
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const current = `format-${MIGRATIONS.length}`;

if (process.env.ERSD_WRITE_FIXTURE && !existsSync(join(FIXTURES, current))) it(`writes ${current}`, writeFixture);
else it('has a fixture for the current format', () => expect(readdirSync(FIXTURES)).toContain(current));

describe.each(readdirSync(FIXTURES))('a database in %s', (name) => {
  const {
    time,
    records,
    trust,
    files,
    bin,
    held = [],
    log = [],
  } = JSON.parse(readFileSync(join(FIXTURES, name, 'expected.json'), 'utf8'));

  async function restored() {
    // Earlier signers name a responder that is long gone, so all questions go to a proxy that knows no answer.
    const proxy = await serve((_body, _request, response) => void response.writeHead(503).end());
    const lab = new Lab({ trust: ['roots.pem'], revocation: { proxy: proxy.url } }, new SimulatedClock(time));
    lab.write('roots.pem', trust);
    lab.write('ersd.db', gunzipSync(readFileSync(join(FIXTURES, name, 'ersd.db.gz'))));
    for (const [path, content] of Object.entries(files)) lab.write(`data/${path}`, Buffer.from(content, 'base64'));
    await relocate(lab.archive, DATA, lab.path('data'));
    return lab;
  }

  it('opens, passes its audit and exports the same bytes', async () => {
    const lab = await restored();
    expect(lab.status()).toMatchObject({ records: records.length, blocked: 1, pending: 0 });
    expect((await auditAll(lab.archive)).failed).toEqual([]);
    expect(records.map(({ id }) => ({ id, shape: shapeOf(lab.show(id)), sha256: sha256(lab.export(id)) }))).toEqual(
      records,
    );
  });

  it('is judged as the verifier judges it, and is read without a change where it cannot be written', async () => {
    const lab = await restored();
    for (const { id } of records) {
      const { existedAt, validUntil, problems } = lab.verifyBytes(lab.export(id), []);
      expect(lab.show(id)).toMatchObject({
        existedAt,
        validUntil,
        problems: problems.filter(({ code }) => code !== 'no-data'),
      });
    }
    const bytes = gunzipSync(readFileSync(join(FIXTURES, name, 'ersd.db.gz')));
    const store = new Store(lab.write('copy.db', bytes), { salvage: true });
    expect(store.recordCount()).toEqual(records.length);
    expect(lab.read('copy.db').equals(bytes)).toBe(true);
    store.close();
  });

  it('has its log, its holds and its bin', async () => {
    const lab = await restored();
    expect(logOf(lab.archive).map(({ action }) => action)).toEqual([...log, 'relocate']);
    // The record in the bin has a second one.
    expect(lab.status()).toMatchObject({ held: held.length, deleted: bin ? 2 : 0 });
    for (const id of held) expect((await decideOn(lab, [id], 'delete')).refused).toMatchObject([{ code: 'held' }]);
    for (const { id, sha256: expected } of bin ? [bin] : []) {
      await decideOn(lab, [id], 'undelete');
      expect(sha256(lab.export(id))).toBe(expected);
    }
  });

  it('can be renewed both ways', async () => {
    const lab = await restored();
    lab.advance(1);
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: records.length, errors: [] });
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: records.length - 1, blocked: 1 });
    for (const { id } of records) {
      const { paths, objects } = lab.show(id);
      const inside = objects[0].reading.startsWith('cms');
      const result = inside
        ? lab.verifyBytes(evidenceInside(lab.archive, lab.record(id), loaded(paths[0])).bytes, [])
        : lab.verify(id, paths.length > 0 ? {} : { data: ['unseen'] });
      expect(result.problems, `record ${id}`).toEqual([]);
    }
  });
});

async function writeFixture() {
  const lab = new Lab();
  const pki = await startPki(lab, { via: 'ocsp' });
  const maker = new Lab({}, lab.clock);
  const other = await startPki(maker, { via: 'crl', name: 'other' });
  lab.configure({ trust: ['trust', other.trust] });

  const { key, certificate } = issue('author', undefined, lab.clock.now());
  const signature = maker.write(
    'a.p7m',
    signContent('1.2.840.113549.1.7.1', Buffer.from('text'), { key, certificates: [certificate] }),
  );
  const foreign = lab.files(3, 'data/foreign');
  await maker.add([signature, foreign[0]]);
  await maker.add([foreign[1]]);
  await maker.pass('timestamp');
  lab.advance(0.01);
  await lab.import(lab.write('data/a.p7m', evidenceInside(maker.archive, maker.record(1), loaded(signature)).bytes));
  await lab.import(lab.write('a.ers', maker.export(2)), [foreign[0]]);
  await lab.import(lab.write('a.tst', parse(maker.export(3))[0].chains[0].timestamps[0].token), [foreign[1]]);
  for (const [index, record] of (await foreignXml(maker, other, foreign[2])).slice(1, 5).entries()) {
    await lab.import(lab.write(`${index}.er.xml`, record), [
      lab.write(`data/foreign/copy${index}`, readFileSync(foreign[2])),
    ]);
  }
  for (const syntax of ['asn1', 'xml']) {
    await lab.add([...lab.files(3, `data/${syntax}`), lab.write(`data/${syntax}/a.xml`, "<a  b='1'><!-- c --></a>")], {
      syntax,
    });
    await lab.add(lab.files(2, `data/${syntax}-group`), {
      syntax,
      group: true,
      keepUntil: Date.UTC(2100, 0),
      encryption: { type: '2.999.3', value: Buffer.from('key') },
    });
  }
  submitAll(lab.archive, [
    { client: '', key: 'content', objects: [digestObject({ sha256: hash('sha256', 'unseen') })] },
  ]);
  await deleteRecords(lab.archive, [lab.record(lab.path('data/asn1/0001.txt')).id], true);
  await lab.pass();
  for (const kind of ['timestamp', 'hash-tree']) {
    lab.advance(100);
    pki.rotate();
    expect((await lab.pass(kind)).errors).toEqual([]);
  }
  // The live stamps name no responder, so that they can be renewed without one.
  lab.configure({
    tsa: [development(), development({ name: 'second', algorithm: 'ed25519' })],
    redundancy: { digests: ['sha3-256'], tsa: ['second'] },
  });
  await lab.pass('timestamp');
  await lab.add([lab.write('data/twice')]);
  maker.configure({ tsa: [development({ name: 'maker' })] });
  lab.configure({ trust: [...lab.settings.trust, maker.path('development-authority')] });
  await maker.add([lab.write('data/unrenewed')]);
  await lab.import(lab.write('b.ers', maker.export(lab.path('data/unrenewed'))), [lab.path('data/unrenewed')]);

  await lab.add([lab.write('data/deleted')]);
  const deleted = lab.record(lab.path('data/deleted')).id;
  const bin = { id: deleted, sha256: sha256(lab.export(deleted)) };
  await deleteRecords(lab.archive, [deleted]);
  await decideOn(lab, ['data/xml-group'], 'hold', { reason: 'a lawsuit' });

  const records = lab
    .sql('SELECT id FROM records WHERE id NOT IN (SELECT record_id FROM bin) ORDER BY id')
    .map(({ id }) => ({ id, shape: shapeOf(lab.show(id)), sha256: sha256(lab.export(id)) }));
  const paths = new Set(records.flatMap(({ id }) => lab.show(id).paths));
  const files = Object.fromEntries(
    [...paths].map((path) => [path.slice(lab.path('data').length + 1), readFileSync(path, 'base64')]),
  );
  const expected = {
    time: lab.clock.now(),
    records,
    trust: lab.archive.trust.map(({ bytes }) => toPem(bytes)).join(''),
    files,
    bin,
    held: lab.sql('SELECT record_id id FROM holds').map(({ id }) => id),
    log: logOf(lab.archive).map(({ action }) => action),
  };
  lab.sql('UPDATE folders SET path = replace(path, ?, ?)', lab.path('data'), DATA);
  lab.sql('UPDATE log_records SET path = replace(path, ?, ?)', lab.path('data'), DATA);
  lab.sql('VACUUM INTO ?', lab.path('copy.db'));
  mkdirSync(join(FIXTURES, current));
  writeFileSync(join(FIXTURES, current, 'ersd.db.gz'), gzipSync(lab.read('copy.db'), { level: 9 }));
  writeFileSync(join(FIXTURES, current, 'expected.json'), `${JSON.stringify(expected, null, 1)}\n`);
  expect(lab.read('copy.db').includes(lab.folder)).toBe(false);
}
