import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { packageFile } from '../../src/base/files.js';
import { DAY } from '../../src/base/time.js';
import { readLayout } from '../../src/evidence/asn1/read.js';
import { forecast } from '../../src/renewal/plan/forecast.js';
import { deleteRecords, retain } from '../support/deciding.js';
import { codesOf, development, Lab, shapeOf } from '../support/lab.js';
import { startPki } from '../support/pki/pki.js';

const NOTHING = { timestampRenewed: 0, hashTreeRenewed: 0, tsaRequests: 0 };

/** Runs a pass every `step` days, and returns the days on which something was renewed. */
async function live(lab, days, step) {
  const renewedOn: number[] = [];
  for (let day = step; day <= days; day += step) {
    lab.advance(step);
    const { renewals, errors } = await lab.pass();
    expect(errors).toEqual([]);
    if (renewals.length > 0) renewedOn.push(day);
  }
  return renewedOn;
}

describe('timestamp renewal', () => {
  it('takes one token for each digest, reads no data and writes no record', async () => {
    const lab = new Lab({ tsa: [development({ lifetime: '1y' })] });
    for (const [index, digest] of ['sha256', 'sha256', 'sha512'].entries()) {
      lab.configure({ digests: [digest] });
      await lab.add(lab.files(10, `data/${index}`));
    }
    lab.advance(184);
    expect(await lab.pass()).toMatchObject(NOTHING);
    const rows = () => ['records', 'objects', 'cohorts'].map((table) => lab.sql(`SELECT * FROM ${table}`));
    const before = rows();
    renameSync(lab.path('data'), lab.path('away'));
    lab.advance(2);
    expect(lab.status().due).toBe(30);
    expect(await lab.pass(undefined, true)).toMatchObject({ timestampRenewed: 30, tsaRequests: 2, dryRun: true });
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 30, tsaRequests: 2, blocked: 0 });
    expect(rows()).toEqual(before);
    expect(await lab.pass()).toMatchObject(NOTHING);
    renameSync(lab.path('away'), lab.path('data'));
    lab.advance(300);
    expect(lab.verify(1).verdict).toBe('valid');
    expect(lab.show(1).chains[0].timestamps[1]).toMatchObject({
      kind: 'timestamp',
      policy: 'Test',
      reason: expect.stringContaining('expires on 2031-01-01'),
    });
  });

  it('is called for by the end of a signature algorithm too', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    lab.setPolicy({ ecdsa: '2030-03-01' });
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 0, waiting: 1 });
    lab.configure({ tsa: [development({ algorithm: 'ed25519' })] });
    expect(await lab.pass()).toMatchObject({
      timestampRenewed: 1,
      tsaRequests: 1,
      renewals: [{ reason: 'the policy ends ecdsa secp256r1 with sha256 on 2030-03-01' }],
    });
  });

  it('leaves out stamps whose records are all deleted, and keeps the neighbours provable', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1, 'a'));
    await lab.add(lab.files(3, 'b'));
    for (const id of [1, 3]) await deleteRecords(lab.archive, [lab.record(id).id]);
    expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 2 });
    expect(lab.sql("SELECT leaf_count FROM stamps WHERE kind = 'timestamp'")).toEqual([{ leaf_count: 1 }]);
    expect(lab.verify(2).verdict).toBe('valid');
    expect(lab.verify(4).verdict).toBe('valid');
  });
});

describe('a renewal must gain time', () => {
  it('so with short-lived certificates it waits for the last third', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    pki.answer = (request) => pki.rotate({ lifetime: 30 * DAY }) && pki.grant(request);
    await lab.add(lab.files(1));
    expect(await live(lab, 90, 1)).toEqual([20, 40, 60, 80]);
    expect(lab.verify(1).verdict).toBe('valid');
  });

  it('so it adds nothing while the authority keeps its certificate, and asks it once a day', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    pki.rotate({ lifetime: 30 * DAY });
    await lab.add(lab.files(1));
    expect(await live(lab, 27, 0.25)).toEqual([]);
    expect(pki.tsa.requests).toHaveLength(1 + 27);
    expect(await lab.pass()).toMatchObject({ waiting: 1, warnings: [expect.stringContaining('would gain time')] });
    pki.rotate();
    expect(await live(lab, 1, 1)).toEqual([1]);
    expect(shapeOf(lab.verify(1))).toBe('sha256:2');
  });

  it('so certificates that last just longer than the lead do not add a timestamp a day', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    pki.answer = (request) => pki.rotate({ lifetime: 181 * DAY }) && pki.grant(request);
    await lab.add(lab.files(1));
    expect(await live(lab, 60, 1)).toEqual([18, 36, 54]);
  });

  it('so it prefers the authority that takes a stamp out of the lead', async () => {
    const lab = new Lab({ tsa: [development({ name: 'short', lifetime: '30d' }), development({ name: 'long' })] });
    await lab.add(lab.files(1));
    expect(await lab.pass()).toMatchObject({ tsaRequests: 1, renewals: [{ authority: 'long' }] });
  });

  it('so a digest that no other outlasts stays', async () => {
    const lab = new Lab({ digests: ['sha256', 'sha512'] });
    await lab.add(lab.files(1));
    lab.setPolicy({ sha256: '2030-03-01', sha512: '2030-03-01' });
    await live(lab, 50, 10);
    expect(lab.status()).toMatchObject({ due: 1, overdue: 1, renewed: { 'hash-tree': 0 } });
  });
});

describe('hash-tree renewal', () => {
  it('follows the policy to the first digest that is not itself due, in batches, and serves both deadlines', async () => {
    const lab = new Lab({ renewal: { batch: 4 }, tsa: [development({ lifetime: '1y' })] });
    expect(await lab.add(lab.files(10))).toMatchObject({ added: 10, tsaRequests: 3 });
    lab.setPolicy({ sha256: '2030-12-31', sha512: '2030-12-31' });
    lab.advance(200);
    const expected = { hashTreeRenewed: 10, timestampRenewed: 0, tsaRequests: 3 };
    expect(await lab.pass(undefined, true)).toMatchObject(expected);
    expect(await lab.pass()).toMatchObject(expected);
    lab.advance(300);
    expect(lab.verify(10).verdict).toBe('valid');
    expect(shapeOf(lab.verify(10))).toBe('sha256:1 sha3-512:1');
  });

  it('when forced, moves on through the digests and round again', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    for (let round = 0; round < 3; round++) await lab.pass('hash-tree');
    expect(shapeOf(lab.verify(1))).toBe('sha256:1 sha512:1 sha3-512:1 sha256:1');
  });

  it('when forced and cut short, has only the rest left to do, in a dry run too', async () => {
    const lab = new Lab({ renewal: { batch: 2 }, tsa: [development({ dailyBudget: 3 })] });
    await lab.add(lab.files(4));
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 2 });
    lab.advance(1);
    expect(await lab.pass('hash-tree', true)).toMatchObject({ hashTreeRenewed: 2 });
    expect(await lab.pass('hash-tree')).toMatchObject({ hashTreeRenewed: 2 });
  });

  it('never vouches for changed data, renews its timestamp meanwhile, and tries again', async () => {
    const lab = new Lab({ tsa: [development({ lifetime: '1y' })] });
    const [changed, missing, sound] = lab.files(3);
    const originals = [changed, missing].map((file) => readFileSync(file));
    await lab.add([lab.path('data')]);
    writeFileSync(changed, originals[0].toString().toUpperCase());
    rmSync(missing);
    lab.setPolicy({ sha256: '2030-12-31' });
    lab.advance(200);
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 1, blocked: 2, timestampRenewed: 2 });
    expect(lab.show(changed)).toMatchObject({ state: 'blocked', digest: 'sha256', blocked: { code: 'changed' } });
    expect(lab.show(missing).blocked.message).toBe(`${missing}: no such file or folder`);
    expect(await lab.pass()).toMatchObject({ ...NOTHING, blocked: 2 });

    writeFileSync(changed, originals[0]);
    writeFileSync(missing, originals[1]);
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 2, blocked: 0 });
    lab.advance(200);
    expect([changed, missing, sound].map((file) => shapeOf(lab.verify(file)))).toEqual([
      'sha256:2 sha512:1',
      'sha256:2 sha512:1',
      'sha256:1 sha512:1',
    ]);
    for (const file of [changed, missing, sound]) {
      expect(lab.verify(file).verdict).toBe('valid');
      expect(lab.show(file).blocked).toBe(null);
    }
  });

  it('lets a blocked record go when the policy no longer asks for it', async () => {
    const lab = new Lab();
    const [file] = lab.files(1);
    await lab.add([file]);
    rmSync(file);
    lab.setPolicy({ sha256: '2030-03-01' });
    expect(await lab.pass()).toMatchObject({ blocked: 1 });
    lab.setPolicy({});
    expect(await lab.pass()).toMatchObject({ blocked: 0 });
    expect(lab.show(file).state).toBe('protected');
  });
});

describe('covered bytes are frozen', () => {
  it('even when their stamp is renewed again for others, with newer revocation data', async () => {
    const lab = new Lab();
    await startPki(lab, { via: 'ocsp' });
    const [moved, stuck] = lab.files(2);
    await lab.add([moved, stuck]);
    const original = readFileSync(stuck);
    writeFileSync(stuck, 'damaged');
    await lab.pass('hash-tree');
    const closedChain = () => readLayout(lab.export(moved)).chains[0].element.bytes;
    const before = closedChain();
    lab.advance(100);
    await lab.pass('timestamp');
    expect(closedChain()).toEqual(before);
    writeFileSync(stuck, original);
    expect([moved, stuck].map((file) => [lab.verify(file).verdict, shapeOf(lab.verify(file))])).toEqual([
      ['valid', 'sha256:1 sha512:2'],
      ['valid', 'sha256:2'],
    ]);
  });
});

describe('a gap is never hidden', () => {
  it('though the evidence is renewed all the same', async () => {
    const lab = new Lab({ tsa: [development({ lifetime: '1y' })] });
    await lab.add(lab.files(2));
    lab.advance(400);
    expect(lab.show(1)).toMatchObject({ state: 'lapsed', lapses: [{ from: '2031-01-01T00:00:00.001Z', until: null }] });
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 2 });
    await lab.pass('hash-tree');
    expect(lab.status()).toMatchObject({ lapsed: 2, due: 0 });
    expect(lab.show(1).lapses).toMatchObject([{ from: '2031-01-01T00:00:00.001Z', until: '2031-02-05T00:00:00.000Z' }]);
    expect(lab.verify(1).verdict).toBe('indeterminate');
    expect(codesOf(lab.verify(1))).toEqual(['expired']);
  });

  it('for as long as the policy says that there was one; an unlisted digest is due now', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    lab.setPolicy({ sha256: false });
    expect(await lab.pass()).toMatchObject({
      hashTreeRenewed: 1,
      renewals: [{ reason: 'the policy does not accept sha256' }],
    });
    expect(lab.status().lapsed).toBe(1);
    lab.setPolicy({});
    expect(lab.status().lapsed).toBe(0);
  });
});

describe('a policy that does not parse', () => {
  it('leaves the last good one in force, across a restart too', async () => {
    const lab = new Lab();
    await lab.add(lab.files(1));
    lab.setPolicy({ sha256: '2031-01-01' });
    await lab.pass();
    await lab.close();
    lab.write('policy.yaml', 'algorithms: [');
    lab.advance(200);
    expect(await lab.pass()).toMatchObject({
      hashTreeRenewed: 1,
      errors: [],
      policyRejected: expect.stringContaining('policy.yaml: line 1'),
    });
    expect(lab.archive.store.policies.all()).toHaveLength(2);
  });
});

describe('retention', () => {
  it('ends renewal once the evidence lasts to the keep-until date', async () => {
    const lab = new Lab({ tsa: [development({ lifetime: '1y' })] });
    await lab.add(lab.files(1, 'a'), { keepUntil: Date.UTC(2031, 2, 1) });
    expect(await live(lab, 1000, 20)).toEqual([200]);
    expect(lab.status()).toMatchObject({ due: 0, lapsed: 0, earliestDeadline: null, states: { retired: 1 } });
    expect(lab.verify(1, { at: new Date('2031-03-01') }).verdict).toBe('valid');
    await retain(lab.archive, [lab.record(1).id], null);
    expect(await lab.pass()).toMatchObject({ timestampRenewed: 1 });
  });
});

describe('redundancy', () => {
  const settings = {
    tsa: [development({ name: 'one' }), development({ name: 'two', algorithm: 'ed25519' })],
    redundancy: { digests: ['sha3-256', 'sha3-512'], tsa: ['two'] },
  };

  it.each(['asn1', 'xml'])('gives each object an independent second %s record from one reading', async (syntax) => {
    const lab = new Lab({ ...settings, syntax });
    const { storage } = lab.archive;
    const read: string[] = [];
    const hash = (jobs) => read.push(...jobs.map(({ path }) => path)) >= 0 && storage.hash(jobs);
    lab.archive.storage = Object.assign(Object.create(storage), { hash });
    const files = lab.files(2);
    expect(await lab.add(files)).toMatchObject({ added: 2, tsaRequests: 2 });
    expect(read).toEqual(files);
    expect(lab.show(2)).toMatchObject({
      secondOf: '1',
      digest: 'sha3-256',
      chains: [{ timestamps: [{ authority: 'two' }] }],
    });

    lab.setPolicy({ 'sha3-256': '2030-03-01' });
    expect(await lab.pass()).toMatchObject({ hashTreeRenewed: 2, renewals: [{ authority: 'two' }] });
    expect([1, 2].map((id) => [lab.verify(id).verdict, shapeOf(lab.verify(id))])).toEqual([
      ['valid', 'sha256:1'],
      ['valid', 'sha3-256:1 sha3-512:1'],
    ]);
    expect(await deleteRecords(lab.archive, [lab.record(files[0]).id])).toEqual([1, 2]);
  });

  it('is added to files that were protected without it', async () => {
    const lab = new Lab();
    const files = lab.files(1);
    await lab.add(files);
    lab.configure(settings);
    expect(await lab.add(files)).toMatchObject({ added: 1, changed: 0 });
    expect(lab.show(2).secondOf).toBe('1');
    expect(await lab.add(files)).toMatchObject({ added: 0, unchanged: 1 });
  });
});

describe('the post-quantum scenario', () => {
  it('is foreseen, and an archive migrates under it', async () => {
    const classical = development({ name: 'classical', algorithm: 'ecdsa-p384' });
    const lab = new Lab({ tsa: [classical], policy: packageFile('policies/post-quantum-2035.yaml') });
    await lab.add(lab.files(2, 'a'));
    await lab.add(lab.files(2, 'x'), { syntax: 'xml' });
    expect(forecast(lab.archive, lab.archive.inForce.policy, Date.UTC(2040, 0)).unrenewable).toMatchObject([
      { date: '2035-12-31', records: 4 },
    ]);

    lab.configure({ tsa: [classical, development({ name: 'pq', algorithm: 'ml-dsa-65' })] });
    await live(lab, 12 * 365, 30);
    expect(await lab.add(lab.files(1, 'late'))).toMatchObject({ stamped: 1 });
    expect(lab.status()).toMatchObject({
      lapsed: 0,
      due: 0,
      algorithms: [{ name: 'sha256' }, { name: 'ml-dsa-65', records: 5 }],
    });
    expect(lab.show(1).chains[0].timestamps.map(({ authority }) => authority)).toEqual([
      'classical',
      'classical',
      'pq',
      'pq',
    ]);
    for (const id of [1, 4, 5]) expect(lab.verify(id).verdict).toBe('valid');
  });
});

describe('the forecast', () => {
  it('says what then happens, and changes nothing', async () => {
    const lab = new Lab({ renewal: { batch: 2 }, tsa: [development({ algorithm: 'ed25519' })] });
    await lab.add(lab.files(3));
    const { store, inForce } = lab.archive;
    lab.setPolicy({ sha256: '2036-06-30' });
    const version = store.version();
    const result = forecast(lab.archive, lab.archive.inForce.policy, Date.UTC(2037, 0));
    expect(store.version()).toBe(version);
    expect(forecast(lab.archive, inForce.policy, Date.UTC(2034, 0)).events).toEqual([]);
    expect(result.events).toMatchObject([
      { date: '2034-07-04', kind: 'timestamp', records: 3, bytes: 0, timestamps: 1 },
      {
        date: '2036-01-02',
        kind: 'hash-tree',
        digest: 'sha512',
        records: 3,
        bytes: 72,
        timestamps: 2,
        reason: 'the policy ends sha256 on 2036-06-30',
      },
    ]);
    expect(result).toMatchObject({ unrenewable: [], totals: { timestamps: 3, bytes: 72 } });
    for (const { date, kind, records, timestamps } of result.events) {
      lab.clock.time = Date.parse(date) - 1000;
      expect(await lab.pass()).toMatchObject(NOTHING);
      lab.advance(1.1);
      expect(await lab.pass()).toMatchObject({
        tsaRequests: timestamps,
        [kind === 'timestamp' ? 'timestampRenewed' : 'hashTreeRenewed']: records,
      });
    }
  });

  it('names what cannot be renewed in time', async () => {
    const lab = Lab.real({ tsa: [development({ algorithm: 'ed25519' })] });
    await lab.cli('add', '--digest', `sha256:${'ab'.repeat(32)}`);
    const year = new Date().getUTCFullYear() + 2;
    const { unrenewable } = await lab.json(
      'forecast',
      '--policy',
      lab.write('next.yaml', `algorithms: [{name: sha256, until: ${year}-12-31}, {name: sha512}, {name: eddsa}]`),
    );
    expect(unrenewable).toMatchObject([{ date: `${year}-12-31`, records: 1, obstacle: 'ersd does not hold the data' }]);
  });
});
