// "Protected" means that the export verifies: one case for each way in which the two used to differ.

import { readFileSync, renameSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { DAY, HOUR, YEAR } from '../../src/base/time.js';
import { readDer } from '../../src/codec/der/reader.js';
import { oid, sequence } from '../../src/codec/der/writer.js';
import { ENCODINGS } from '../../src/evidence/encodings.js';
import { encodeRequest } from '../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../src/pki/cms/response.js';
import { hash } from '../../src/pki/digests.js';
import { Purpose } from '../../src/pki/x509/certificate.js';
import { Extension } from '../../src/pki/x509/extensions.js';
import { expectAgreement } from '../support/agreement.js';
import { asFormat2 } from '../support/earlier.js';
import { development, Lab, policyWith } from '../support/lab.js';
import { extension, TSA_EXTENSIONS } from '../support/pki/parts.js';
import { crlEntry, crlPoint, issue, issueCa, makeCrl, REASON, startPki } from '../support/pki/pki.js';

const tokenFor = (pki, file, time?) =>
  tokenOfResponse(
    readDer(pki.grant(encodeRequest({ digest: 'sha256', imprint: hash('sha256', readFileSync(file)) }, 1n), {}, time)),
  );

describe.each(['asn1', 'xml'])('a renewed %s record', (syntax) => {
  async function renewedElsewhere(before = () => {}) {
    const lab = new Lab({ syntax });
    const pki = await startPki(lab, { via: 'crl' });
    await before(pki, lab);
    await lab.add(lab.files(1));
    lab.advance(1);
    const renew = async () => {
      lab.configure({ tsa: [development({ lifetime: '9y' })] });
      expect(await lab.pass('timestamp')).toMatchObject({ timestampRenewed: 1 });
      lab.advance(1);
    };
    return { lab, pki, renew };
  }

  it('lapses when its first signer turns out compromised, and its export says so', async () => {
    const { lab, pki, renew } = await renewedElsewhere();
    await renew();
    expectAgreement(lab, 1, 'protected');
    lab.advance(-1.5);
    pki.revoke(REASON.keyCompromise);
    lab.advance(100);
    await lab.pass();
    expectAgreement(lab, 1, 'lapsed', ['key-compromise']);
    await lab.pass('hash-tree');
    expectAgreement(lab, 1, 'lapsed', ['key-compromise']);
  });

  it('keeps its bytes while the news is of no account, and nobody is asked once the certificate has ended', async () => {
    const { lab, pki, renew } = await renewedElsewhere();
    await renew();
    const before = lab.export(1);
    pki.revoke(REASON.keyCompromise);
    await lab.pass();
    expect(lab.export(1)).toEqual(before);
    pki.reinstate();
    lab.advance(800);
    const asked = pki.status.requests.length;
    await lab.pass();
    expect(pki.status.requests).toHaveLength(asked);
  });

  it('is whole again when a hold is lifted', async () => {
    const { lab, pki, renew } = await renewedElsewhere();
    pki.revoke(REASON.certificateHold);
    lab.advance(1);
    await renew();
    expectAgreement(lab, 1, 'lapsed', ['key-compromise']);
    pki.reinstate();
    await lab.pass();
    expectAgreement(lab, 1, 'protected');
  });

  it('is unproven without revocation data, until that can be had', async () => {
    const { lab, pki, renew } = await renewedElsewhere((pki) => {
      pki.rotate({ lifetime: 6 * DAY });
      pki.responderUp = false;
    });
    await renew();
    expectAgreement(lab, 1, 'unproven', ['revocation-unknown']);
    expect(lab.status()).toMatchObject({
      unproven: 1,
      needsPerson: true,
      problems: [{ code: 'revocation-unknown', records: 1 }],
    });
    pki.responderUp = true;
    await lab.pass();
    lab.advance(100);
    expectAgreement(lab, 1, 'protected');
  });
});

describe('the deadline', () => {
  it.each([
    ['begins later', HOUR, 400],
    ['was valid at the time', -10 * DAY, 3000],
  ])('of an old stamp follows a new certificate for its CA only if that %s', async (_, offset, days) => {
    const lab = new Lab();
    const start = lab.clock.now();
    const pki = await startPki(lab);
    const ca = issueCa('CA', pki.root, start, { lifetime: 400 * DAY });
    pki.rotate({ issuer: ca, lifetime: 3000 * DAY });
    pki.extra = [ca.certificate];
    await lab.add(lab.files(1));
    lab.advance(1);
    pki.extra = [issueCa('CA', pki.root, lab.clock.now() + offset, { like: ca }).certificate];
    await lab.add(lab.files(1, 'new'));
    expect(lab.show(1).validUntil).toBe(new Date(start + days * DAY).toISOString());
    expect(lab.status().earliestDeadline).toBe(lab.show(1).validUntil);
    expectAgreement(lab, 1, 'protected', [], [pki.root.pem]);
  });
});

describe('a change of trust or policy', () => {
  it('shows at once, with no pass', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    await lab.add(lab.files(1));
    lab.configure({ trust: [] });
    expectAgreement(lab, 1, 'unproven', ['untrusted']);
    lab.configure({ trust: [pki.trust] });
    expectAgreement(lab, 1, 'protected');
    lab.setPolicy(`${policyWith()}nextUpdate: 2029-01-01\n`);
    expectAgreement(lab, 1, 'unproven', ['policy-stale']);
  });
});

describe('an import', () => {
  it('that the verifier rejects is taken, and stays unproven', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    pki.rotate({ extensions: [extension(Extension.ExtendedKeyUsage, sequence(oid(Purpose.TimeStamping)), false)] });
    const [file] = lab.files(1);
    const { warnings } = await lab.import(lab.write('a.tst', tokenFor(pki, file)), [file]);
    expect(warnings).toMatchObject([{ message: expect.stringContaining('as critical') }]);
    pki.rotate();
    await lab.pass('hash-tree');
    expectAgreement(lab, 1, 'unproven', ['key-usage']);
  });

  it.each(['asn1', 'xml'])(
    'is judged by the revocation data in its own %s record, in a format 1 database too',
    async (syntax) => {
      const lab = new Lab();
      const pki = await startPki(lab);
      const now = lab.clock.now();
      const files = ['a', 'b'].map((name) => lab.write(name, 'the same'));
      const timeStamp = { token: tokenFor(pki, files[0]), validation: { certificates: [], crls: [], ocsp: [] } };
      const crl = makeCrl(pki.root, now, [
        crlEntry(pki.signer.certificate.serialNumber.bytes, { time: now - HOUR, reason: 1 }),
      ]);
      for (const [index, crls] of [[], [crl]].entries()) {
        const parts = {
          canonicalization: 'c14n',
          supplement: { ...timeStamp.validation, crls },
          chains: [{ digest: 'sha256', timestamps: [{ tree: [], timeStamp }] }],
        };
        await lab.import(lab.write('given', ENCODINGS[syntax].write(parts)), [files[index]]);
      }
      const exports = [lab.export(1), lab.export(2)];
      for (const migrated of [false, true]) {
        if (migrated) await backToFormat1(lab);
        expectAgreement(lab, 1, 'protected');
        expectAgreement(lab, 2, 'lapsed', ['revoked']);
        expect([lab.export(1), lab.export(2)]).toEqual(exports);
      }
    },
  );

  it('carries the certificates that it left to trust', async () => {
    const lab = new Lab();
    const pki = await startPki(lab);
    const ca = issueCa('CA', pki.root, lab.clock.now());
    pki.rotate({ issuer: ca });
    lab.write('trust/ca.pem', ca.pem);
    lab.configure({});
    const [file] = lab.files(1);
    await lab.import(lab.write('a.tst', tokenFor(pki, file)), [file]);
    expectAgreement(lab, 1, 'protected', [], [pki.root.pem]);
  });
});

/** As the first release would have stored two imports with one token: in one cohort. */
async function backToFormat1(lab) {
  await lab.close();
  renameSync(asFormat2(lab.path('ersd.db'), lab.path('format-2.db')), lab.path('ersd.db'));
  const statements = `UPDATE records SET cohort_id = 1; DELETE FROM cohorts WHERE id > 1; UPDATE cohorts SET records = 2, bytes = 16;
    DROP TABLE classes; DROP TABLE class_members; DROP TABLE damaged_records; DROP INDEX cohorts_by_strand;
    ALTER TABLE cohorts DROP imported_data_id; ALTER TABLE presented DROP seal; ALTER TABLE authorities DROP token; ALTER TABLE stamps DROP dialect;
    DROP INDEX objects_by_hash; DROP INDEX absent_objects; DROP INDEX signatures; DROP INDEX deleted_by_hash;
    DROP INDEX cohorts_by_hashing; ALTER TABLE objects DROP revision; ALTER TABLE objects DROP absence; PRAGMA user_version = 1`;
  for (const statement of statements.split(';')) lab.sql(statement);
}

describe('revocation data', () => {
  it('that the policy rejects is passed over for the CRL, also if it was stored before the policy changed', async () => {
    const lab = new Lab();
    const pki = await startPki(lab, { via: 'ocsp' });
    const extensions = [extension(Extension.ExtendedKeyUsage, sequence(oid(Purpose.OcspSigning)))];
    pki.ocspResponder = issue('responder', pki.root, lab.clock.now(), { extensions, curve: 'P-384' });
    pki.rotate({ extensions: [...TSA_EXTENSIONS, crlPoint(`${pki.status.url}/crl`)] });
    await lab.add(lab.files(1));
    lab.setPolicy({ secp256r1: null });
    expectAgreement(lab, 1, 'unproven', ['revocation-unknown']);
    await lab.pass('timestamp');
    expect(pki.status.requests.map(({ url }) => url)).toEqual(['/ocsp', '/ocsp', '/crl']);
    pki.responderUp = false;
    expectAgreement(lab, 1, 'protected');
  });
});

describe('a timer install', () => {
  it('hears of evidence that ends within 30 days only if no renewal can help', async () => {
    const lab = Lab.real();
    const pki = await startPki(lab);
    const exits = async () => [
      (await lab.cli('renew')).status,
      (await lab.cli('status', '--check')).status,
      (await lab.cli('status')).status,
    ];
    pki.rotate({ lifetime: 40 * DAY, organization: 'Real' });
    await lab.add(lab.files(1));
    expect(await exits()).toEqual([0, 0, 0]);
    pki.rotate({ lifetime: 20 * DAY, organization: 'Real' });
    await lab.add(lab.files(1, 'short'));
    expect(await exits()).toEqual([1, 1, 0]);
    expect(await lab.json('renew')).toMatchObject({
      lapsing: 1,
      warnings: [expect.stringContaining('no renewal can help')],
    });
    pki.rotate({ lifetime: YEAR, organization: 'Real' });
    await lab.cli('tsa', 'test');
    expect(await exits()).toEqual([0, 0, 0]);
  });
});
