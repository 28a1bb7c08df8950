// Signed documents in an archive: collecting, covering and telling.

import { copyFileSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { auditAll } from '../../src/archive/audit/audit.js';
import { accept } from '../../src/archive/decisions/accept.js';
import { acceptSignatures } from '../../src/archive/decisions/accept-signatures.js';
import { importDatabase } from '../../src/archive/import/database.js';
import { emptyImportResult } from '../../src/archive/import/import.js';
import { signaturesOfRecord } from '../../src/archive/signatures/stored.js';
import { DAY, HOUR, YEAR } from '../../src/base/time.js';
import { integer } from '../../src/codec/der/writer.js';
import { loadConfig } from '../../src/config/load.js';
import { forecast } from '../../src/renewal/plan/forecast.js';
import { TESTER } from '../support/deciding.js';
import { development, Lab, shapeOf } from '../support/lab.js';
import { plainPdf, signCms, signPdf } from '../support/pki/documents.js';
import { startLists } from '../support/pki/lists.js';
import { crlEntry, REASON, startPki } from '../support/pki/pki.js';
import { outcomesOf, stampBy, startSignerCa } from '../support/pki/signers.js';

async function setUp(caOptions = {}, settings = {}) {
  const lab = new Lab({ tsa: [development({ lifetime: '8y' })], ...settings });
  const ca = await startSignerCa(lab, caOptions);
  const pdf = (name, signer = ca.signer(), options = {}) =>
    lab.write(`data/${name}`, signPdf(plainPdf(name), signer, options));
  /** What a stranger finds in the export, which must be what the archive itself says. */
  const outcomes = async (reference) => {
    const signerTrust = lab.settings.signatures?.trust ? [ca.root.pem] : [];
    const { verdict, signatures } = lab.verify(reference, { signerTrust });
    expect(verdict).toBe('valid');
    expect(outcomesOf(await signaturesOfRecord(lab.archive, lab.record(reference)))).toEqual(outcomesOf(signatures));
    return outcomesOf(signatures);
  };
  const pass = async (days = 0, force?) => {
    lab.advance(days);
    const result = await lab.pass(force);
    expect(result.errors).toEqual([]);
    return result;
  };
  const findings = () =>
    lab
      .status()
      .attention.map(({ code }) => code)
      .filter((code) => code.startsWith('signature-'));
  return { lab, ca, pdf, outcomes, pass, findings };
}

describe.each(['asn1', 'xml'])('a signed PDF in an %s record', (syntax) => {
  it('stays provably signed after its signer, its CA and its algorithms have ended', async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp({ below: true }, { syntax });
    const signer = ca.signer();
    const signed = pdf('signed.pdf', signer, { enclosed: [signer, ca.issuer] });
    const [plain] = lab.files(1);
    const before = lab.read(signed.slice(lab.folder.length));
    await lab.add([lab.path('data')]);
    const neighbour = lab.export(plain);
    expect([await outcomes(signed), ca.asked(), lab.status().signatures.waiting]).toEqual([
      ['indeterminate revocation-unknown'],
      0,
      1,
    ]);

    expect(await pass(0.1)).toMatchObject({ timestampRenewed: 1, tsaRequests: 1 });
    expect([await outcomes(signed), ca.asked(), findings()]).toEqual([['valid'], 2, []]);
    expect(lab.export(plain)).toEqual(neighbour);
    expect(await pass(1)).toMatchObject({ tsaRequests: 0 });

    ca.isUp = false;
    lab.setPolicy({ sha256: '2036-01-01' });
    lab.configure({ tsa: [development({ algorithm: 'ed25519', lifetime: '8y' })] });
    for (let year = 0; year < 36; year++) await pass(120);
    expect(shapeOf(lab.show(signed))).toMatch(/^sha256:\d sha512:\d$/);
    expect([await outcomes(signed), ca.asked(), findings()]).toEqual([['valid'], 2, []]);
    expect(lab.read('data/signed.pdf')).toEqual(before);
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });

  it('that was protected and renewed before gains its data, and what is covered keeps its bytes', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp({ trusted: false }, { syntax });
    const [signed, plain] = [pdf('signed.pdf'), ...lab.files(1)];
    await lab.add([lab.path('data')]);
    for (const force of ['timestamp', 'hash-tree', 'timestamp']) await pass(1, force);
    const [neighbour, asked] = [lab.export(plain), ca.asked()];
    expect([asked, lab.status().signatures, lab.sql('SELECT * FROM signed_documents')]).toEqual([0, null, []]);

    ca.trust();
    await pass(1);
    expect([shapeOf(lab.show(signed)), await outcomes(signed)]).toEqual(['sha256:2 sha512:3', ['valid']]);
    expect(lab.export(plain)).toEqual(neighbour);
    await pass(1, 'hash-tree');
    expect(await outcomes(signed)).toEqual(['valid']);
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });
});

describe('collecting', () => {
  it('asks each CA once for all its documents, and later renewals cost what one stamp does', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp(
      { via: ['crl', 'ocsp'] },
      { watch: ['data'], watchSettle: '0s' },
    );
    const signers = Array.from({ length: 5 }, (_, index) => ca.signer(`Signer ${index}`));
    const files = Array.from({ length: 30 }, (_, index) => pdf(`${index}.pdf`, signers[index % 5]));
    expect(await pass()).toMatchObject({ added: 30, timestampRenewed: 30, tsaRequests: 2 });
    expect([ca.asked('/crl'), ca.asked('/ocsp'), await outcomes(files[7])]).toEqual([1, 0, ['valid']]);
    await pass(1, 'timestamp');
    expect(lab.sql('SELECT leaf_count FROM stamps').map((row) => row.leaf_count)).toEqual([30, 1, 1]);
  });

  it("waits for a CA's next list, and takes OCSP where the signer would not last", async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp({ via: ['crl', 'ocsp'] });
    ca.publishedAt = lab.clock.now() - DAY;
    const [lasting, ending] = [pdf('lasting.pdf'), pdf('ending.pdf', ca.signer('Ending', { lifetime: 5 * DAY }))];
    await lab.add([lasting, ending]);
    await pass(0.1);
    expect([await outcomes(lasting), await outcomes(ending), findings()]).toEqual([
      ['indeterminate revocation-unknown'],
      ['valid'],
      [],
    ]);
    expect(forecast(lab.archive, lab.archive.inForce.policy, lab.clock.now() + 2 * YEAR).signatures).toMatchObject([
      { date: '2030-12-31', records: 1 },
    ]);
    ca.publishedAt = lab.clock.now() + DAY;
    await pass(2);
    expect([await outcomes(lasting), ca.asked('/ocsp'), lab.status().signatures]).toMatchObject([
      ['valid'],
      1,
      { waiting: 0, uncovered: 1 },
    ]);
  });

  it('takes OCSP in place of a large list, and does not fetch that again', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp({ via: ['crl', 'ocsp'] });
    ca.padding = Array.from({ length: 50_000 }, (_, index) => crlEntry(integer(index + 1), { time: lab.clock.now() }));
    for (const name of ['one.pdf', 'two.pdf']) {
      await lab.add([pdf(name)]);
      await pass(2);
      expect(await outcomes(lab.path('data', name))).toEqual(['valid']);
    }
    expect([ca.asked('/crl'), ca.asked('/ocsp')]).toEqual([1, 2]);
    expect(lab.export(1).length).toBeLessThan(20_000);
  });

  it('follows no address of an untrusted signer, and fetches an issuer only from a host that is allowed', async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp({ via: ['crl', 'issuer'], below: true });
    const file = pdf('short.pdf');
    await lab.add([file]);
    await pass(1);
    expect([ca.asked(), findings()]).toEqual([0, ['signature-untrusted']]);
    lab.configure({ revocation: { issuerHosts: [ca.host] } });
    await pass(1);
    expect([await outcomes(file), findings()]).toEqual([['valid'], []]);
  });

  it('trusts the certificate services in the trusted lists, once one names the CA', async () => {
    const { lab, ca, pdf, pass, findings } = await setUp({ trusted: false }, { signatures: {} });
    const pki = await startPki(lab);
    const lists = await startLists(lab, pki.signer);
    const file = pdf('listed.pdf');
    await lab.add([file]);
    await pass(1);
    expect(findings()).toEqual(['signature-untrusted']);
    const services = [
      { holder: pki.signer, history: [lists.granted] },
      { holder: ca.root, history: [[...lists.granted, 'CA/QC']] },
    ];
    lists.publishDe(undefined, { services });
    await pass(2);
    expect([outcomesOf(await signaturesOfRecord(lab.archive, lab.record(file))), findings()]).toEqual([['valid'], []]);
  });

  it('keeps a signature provable by its own timestamp, though its signer has expired', async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp();
    const pki = await startPki(lab, { via: 'crl' });
    const file = pdf('old.pdf', ca.signer('Old', { lifetime: 10 * DAY }), {
      stamp: stampBy(pki.signer, lab.clock.now()),
      crls: [ca.crl(lab.clock.now() + HOUR)],
    });
    lab.advance(100);
    pki.rotate({ lifetime: 20 * YEAR });
    await lab.add([file]);
    await pass(0.1);
    await pass(3000);
    expect([await outcomes(file), findings(), ca.asked()]).toEqual([['valid'], [], 0]);
  });

  it('serves imports, groups and second records', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp(
      {},
      { tsa: [development(), development({ name: 'other' })], redundancy: { digests: ['sha3-512'], tsa: ['other'] } },
    );
    const earlier = new Lab({}, lab.clock);
    const imported = pdf('imported.pdf');
    await earlier.add([imported]);
    lab.configure({ trust: [earlier.path('development-authority')] });
    await lab.import(lab.write('imported.ers', earlier.export(1)), [imported]);
    await lab.add(
      [lab.write('group/x.txt', 'terms'), lab.write('group/x.sig', signCms('terms', ca.signer(), { detached: true }))],
      { group: true },
    );
    await pass(1, 'timestamp');
    for (const id of [1, 2, 3]) expect(await outcomes(id), `record ${id}`).toEqual(['valid']);
    expect((await auditAll(lab.archive)).failed).toEqual([]);
  });

  it('loses nothing when a database is imported that has the data, or that has later renewals', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp();
    const copyTo = async (from, to) => {
      await lab.close();
      copyFileSync(lab.path(from), lab.path(to));
    };
    const take = (name) => importDatabase(lab.archive, lab.path(name), emptyImportResult(), TESTER);
    const file = pdf('signed.pdf');
    await lab.add([file]);
    await copyTo('ersd.db', 'early.db');
    await pass(1);
    await copyTo('ersd.db', 'collected.db');
    ca.isUp = false;

    await copyTo('early.db', 'ersd.db');
    await pass(400, 'timestamp');
    expect(await outcomes(file)).toEqual(['indeterminate revocation-unknown']);
    await take('collected.db');
    await pass(1);
    expect([await outcomes(file), lab.status().signatures]).toMatchObject([
      ['valid'],
      { uncovered: 0, problems: { unprovable: 0 } },
    ]);
  });
});

describe('a detached signature', () => {
  it("is checked against the file beside it, whose own record keeps it valid past its digest's end", async () => {
    const { lab, ca, pass, findings } = await setUp({}, { watch: ['data'], watchSettle: '0s', digests: ['sha512'] });
    const signature = lab.write('data/x.txt.p7s', signCms('terms', ca.signer(), { detached: true }));
    const outcomes = async () => outcomesOf(await signaturesOfRecord(lab.archive, lab.record(signature)));
    await pass();
    expect([await outcomes(), findings()]).toEqual([['indeterminate no-content'], ['signature-unchecked']]);
    lab.write('x.txt', 'terms');
    renameSync(lab.path('x.txt'), lab.path('data/x.txt'));
    await pass(1);
    expect([await outcomes(), findings(), ca.asked()]).toEqual([['valid'], [], 1]);

    lab.setPolicy({ sha256: '2033-01-01' });
    lab.configure({ tsa: [development({ algorithm: 'ed25519' })] });
    for (let step = 0; step < 12; step++) await pass(120);
    expect(await outcomes()).toEqual(['valid']);
    const content = { data: 'terms', record: lab.export(lab.path('data/x.txt')) };
    const asStranger = (given) =>
      outcomesOf(lab.verify(signature, { signerTrust: [ca.root.pem], content: given }).signatures);
    expect([asStranger(content), asStranger({ data: 'terms' })]).toEqual([['valid'], ['indeterminate weak-algorithm']]);
    lab.sql('UPDATE objects SET hash = zeroblob(64) WHERE name = ?', 'x.txt');
    expect(await outcomes()).toEqual(['indeterminate weak-algorithm']);
  });
});

describe('covering', () => {
  it('happens once a month at most, or a week before a responder ends, as the forecast says', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp({ via: ['ocsp'] });
    const renewedOn = [];
    for (let day = 0; day < 70; day += 2) {
      if (day === 40) ca.delegate(16);
      if (day <= 40) await lab.add([pdf(`${day}.pdf`)]);
      if ((await pass(2)).timestampRenewed > 0) renewedOn.push(day + 2);
      if (day !== 40) continue;
      const { events, signatures } = forecast(lab.archive, lab.archive.inForce.policy, lab.clock.now() + YEAR);
      expect(events).toMatchObject([{ date: '2030-02-19', kind: 'timestamp', records: 6 }]);
      expect(signatures).toMatchObject([
        { date: '2030-02-26', records: 1, reason: expect.stringContaining('Signers responder') },
      ]);
    }
    expect(renewedOn).toEqual([2, 32, 50]);
    expect(await outcomes(lab.path('data/40.pdf'))).toEqual(['valid']);
  });

  it('that fails needs a person, and data that was not covered in time is collected again', async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp({ via: ['ocsp'] });
    const pki = await startPki(lab);
    ca.delegate(10);
    const file = pdf('signed.pdf');
    await lab.add([file]);
    pki.answer = (_body, _request, response) => void response.writeHead(403).end();
    for (const [days, expected] of [
      [1, []],
      [7, ['signature-uncovered']],
    ]) {
      lab.advance(days);
      expect([(await lab.pass()).errors.length, findings(), await outcomes(file)]).toEqual([1, expected, ['valid']]);
    }
    lab.advance(5);
    expect(await outcomes(file)).toEqual(['indeterminate revocation-uncovered']);
    pki.answer = undefined;
    ca.delegate(10);
    await pass();
    await pass(5);
    await pass(100);
    expect([await outcomes(file), findings()]).toEqual([['valid'], []]);
  });
});

describe('a signature that needs a person', () => {
  it('is a finding until it is accepted, and its file is protected all the same', async () => {
    const { lab, ca, pdf, pass, findings } = await setUp();
    const other = await startSignerCa(lab, { name: 'Other', trusted: false });
    const revoked = ca.signer();
    ca.revoke(revoked, { time: lab.clock.now() - HOUR });
    const files = {
      broken: lab.write(
        'data/broken.p7m',
        Buffer.from(signCms('terms', ca.signer()).toString('latin1').replace('terms', 'other'), 'latin1'),
      ),
      revoked: pdf('revoked.pdf', revoked),
      untrusted: pdf('untrusted.pdf', other.signer()),
      unprovable: pdf('expired.pdf', ca.signer('Expired', { at: lab.clock.now() - 2 * YEAR })),
      unchecked: lab.write('data/revisions.pdf', `%PDF-1.7 /ByteRange ${'%%EOF'.repeat(1001)}`),
      unsupported: lab.write('data/xades.xml', '<Signature><SignatureValue/></Signature>'),
    };
    expect((await lab.add([lab.path('data')])).warnings).toEqual([
      expect.stringContaining('5 records with a signature'),
    ]);
    await pass(1);
    expect([lab.status().states.protected, other.asked()]).toEqual([6, 0]);
    const left = Object.keys(files).map((code) => `signature-${code}`);
    for (const [code, file] of Object.entries(files)) {
      expect(findings()).toEqual(left);
      expect(lab.status().attention.find((each) => each.code === `signature-${code}`).subjects).toMatchObject([
        { name: file },
      ]);
      expect(acceptSignatures(lab.archive, [file], TESTER)).toBe(1);
      left.shift();
      await pass(1);
    }
    lab.setPolicy({ rsa: '2090-01-01' });
    await pass(1);
    expect(findings()).toEqual([]);
  });

  it('for want of its data is still served after it was accepted, and is told of again once its signer expires', async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp();
    const [lasting, ending] = [pdf('lasting.pdf'), pdf('ending.pdf', ca.signer('Ending', { lifetime: 20 * DAY }))];
    await lab.add([lasting, ending]);
    ca.isUp = false;
    await pass(1);
    expect([findings(), lab.status().signatures.problems.unavailable, ca.asked()]).toEqual([
      ['signature-unavailable'],
      2,
      1,
    ]);
    acceptSignatures(lab.archive, [lab.path('data')], TESTER);
    await pass(1);
    expect(findings()).toEqual([]);
    await pass(30);
    ca.isUp = true;
    await pass(1);
    expect([await outcomes(lasting), findings()]).toEqual([['valid'], ['signature-unprovable']]);
  });

  it('ends when a suspension is lifted, and the record does not grow meanwhile', async () => {
    const { lab, ca, pdf, outcomes, pass, findings } = await setUp();
    const signer = ca.signer();
    ca.revoke(signer, { time: lab.clock.now() - HOUR, reason: REASON.certificateHold });
    const file = pdf('suspended.pdf', signer);
    await lab.add([file]);
    await pass(1);
    const { length } = lab.export(file);
    for (let day = 0; day < 3; day++) await pass(20);
    expect([await outcomes(file), findings(), lab.export(file).length]).toEqual([
      ['invalid suspended'],
      ['signature-revoked'],
      length,
    ]);
    ca.reinstate();
    await pass(1);
    expect([await outcomes(file), findings()]).toEqual([['valid'], []]);
  });

  it('is told of while its file is away, and served when that is back', async () => {
    const { lab, pdf, outcomes, pass, findings } = await setUp();
    const file = pdf('signed.pdf');
    await lab.add([file]);
    const bytes = lab.read('data/signed.pdf');
    rmSync(file);
    await pass(1);
    expect(findings()).toEqual(['signature-unchecked']);
    lab.write('data/signed.pdf', bytes);
    await pass(1);
    expect([await outcomes(file), findings()]).toEqual([['valid'], []]);
  });
});

describe("an administrator's slip", () => {
  it('of accepting a file that is away does not end the collecting', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp({}, { watch: ['data'], watchSettle: '0s' });
    lab.files(1);
    ca.publishedAt = lab.clock.now() - DAY;
    const [waiting, unseen] = [pdf('waiting.pdf'), pdf('unseen.pdf')];
    const bytes = [waiting, unseen].map((path) => readFileSync(path));
    const { signatures } = lab.settings;
    lab.configure({ signatures: undefined });
    await pass();
    rmSync(unseen);
    await accept(lab.archive, [unseen], TESTER);
    lab.configure({ signatures });
    await pass(1);
    const { id } = lab.record(waiting);
    rmSync(waiting);
    await accept(lab.archive, [waiting], TESTER);
    ca.publishedAt = undefined;
    await pass(1);
    expect(
      outcomesOf(
        lab.verifyBytes(lab.export(id), [lab.write('kept.pdf', bytes[0])], { signerTrust: [ca.root.pem] }).signatures,
      ),
    ).toEqual(['valid']);
    lab.write('data/unseen.pdf', bytes[1]);
    await pass(1);
    expect(await outcomes(unseen)).toEqual(['valid']);
  });

  it('of accepting an unreadable document does not end the collecting', async () => {
    const { lab, pdf, outcomes, pass } = await setUp();
    const file = pdf('signed.pdf');
    await lab.add([file], { group: true });
    renameSync(file, lab.path('away'));
    await pass(1);
    expect(acceptSignatures(lab.archive, ['id:1'], TESTER)).toBe(1);
    renameSync(lab.path('away'), file);
    await pass(1);
    expect(await outcomes(1)).toEqual(['valid']);
  });

  it.each([400, -400])('of a clock that is off by %i days for one pass ends nothing', async (days) => {
    const { lab, pdf, outcomes, pass, findings } = await setUp();
    const file = pdf('signed.pdf');
    await lab.add([file]);
    lab.advance(days);
    await lab.pass();
    await pass(1 - days);
    expect([await outcomes(file), findings()]).toEqual([['valid'], []]);
  });

  it.each(['timestamp', 'hash-tree'])(
    'of a forced %s renewal that cannot end holds up no collecting, and loses no record',
    async (kind) => {
      const lab = new Lab();
      const [ca, pki] = [await startSignerCa(lab), await startPki(lab, { name: 'other' })];
      lab.configure({
        tsa: [development(), pki.config],
        redundancy: { digests: ['sha3-512', 'sha512'], tsa: ['other'] },
      });
      await lab.add([lab.write('signed.pdf', signPdf(plainPdf(), ca.signer('Ending', { lifetime: 20 * DAY })))]);
      pki.answer = (_body, _request, response) => void response.writeHead(403).end();
      lab.advance(1);
      await lab.pass(kind);
      pki.answer = undefined;
      lab.advance(25);
      expect(await lab.pass()).toMatchObject({
        errors: [],
        [kind === 'timestamp' ? 'timestampRenewed' : 'hashTreeRenewed']: 1,
      });
      for (const id of [1, 2])
        expect(outcomesOf(await signaturesOfRecord(lab.archive, lab.record(id)))).toEqual(['valid']);
    },
  );

  it('of going on with an older copy of the database is mended by importing the newer', async () => {
    const { lab, ca, pdf, outcomes, pass } = await setUp({ via: ['ocsp'] });
    const copyTo = async (from, to) => {
      await lab.close();
      copyFileSync(lab.path(from), lab.path(to));
    };
    ca.delegate(30);
    await lab.add([pdf('signed.pdf')]);
    await copyTo('ersd.db', 'early.db');
    await pass(1);
    await copyTo('ersd.db', 'covered.db');
    await copyTo('early.db', 'ersd.db');
    await pass(400, 'timestamp');
    for (const _ of [1, 2]) await importDatabase(lab.archive, lab.path('covered.db'), emptyImportResult(), TESTER);
    await pass(1);
    expect([lab.status().records, await outcomes(2)]).toEqual([2, ['valid']]);
  });

  it('of removing a root, or of ending an algorithm in the past, is a finding until it is undone', async () => {
    const { lab, ca, pdf, pass, findings } = await setUp();
    lab.configure({ tsa: [development({ algorithm: 'ed25519' })] });
    await lab.add([pdf('signed.pdf')]);
    await pass(1);
    rmSync(lab.path('signers/Signers.pem'));
    await pass(1);
    expect(findings()).toEqual(['signature-untrusted']);
    ca.trust();
    await pass(1);
    lab.setPolicy({ ecdsa: '2029-12-01' });
    await pass(1);
    expect(findings()).toEqual(['signature-unprovable']);
    lab.setPolicy({});
    await pass(1);
    expect(findings()).toEqual([]);
  });

  it('of protecting a detached signature without its content is a finding', async () => {
    const { lab, ca, pass, findings } = await setUp();
    const content = lab.write('x.txt', 'terms');
    await lab.add([lab.write('x.txt.p7s', signCms('terms', ca.signer(), { detached: true }))]);
    await pass(1);
    expect(findings()).toEqual(['signature-unchecked']);
    await lab.add([content]);
    await pass(1);
    expect(findings()).toEqual([]);
  });

  it('of writing the key without a value is a doubt about the configuration', () => {
    const lab = new Lab();
    expect(loadConfig(lab.write('bare.yaml', 'signatures:\n')).warnings).toEqual([
      expect.stringContaining('line 1: "signatures" has no value'),
    ]);
  });
});

it("tells in time of a list that is due in the signer's last week, and not of a late copy of a sound document", async () => {
  const { lab, ca, pdf, pass, findings } = await setUp();
  ca.publishedAt = lab.clock.now() - DAY;
  const file = pdf('signed.pdf', ca.signer('Ending', { lifetime: 8 * DAY }));
  await lab.add([file]);
  await pass(0.1);
  expect(findings()).toEqual(['signature-unavailable']);
  ca.publishedAt = undefined;
  await pass(5);
  lab.advance(100);
  await lab.add([lab.write('copy.pdf', readFileSync(file))]);
  await pass(1);
  expect(findings()).toEqual([]);
});
