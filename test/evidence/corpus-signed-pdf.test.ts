import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { HOUR } from '../../src/base/time.js';
import { readSignedDocument } from '../../src/evidence/signatures/read.js';
import { verify, verifySignatures } from '../../src/index.js';
import { parseToken } from '../../src/pki/cms/token.js';
import { isSelfIssued, readableCertificates } from '../../src/pki/x509/certificate.js';
import { policyWith } from '../support/lab.js';
import { outcomesOf } from '../support/pki/signers.js';
import { describeShared, shared, sharedJson } from '../support/shared.js';

const read = (name) => readFileSync(shared('corpus/signed-pdf', name));
const outline = (signatures) =>
  signatures.map(({ kind, signedBytes, integrity }) => ({ kind, signedBytes, integrity }));

describeShared('signed PDFs from other software', () => {
  const cases = sharedJson('corpus/signed-pdf/manifest.json');
  const undisputed = cases.filter(({ disputed }) => !disputed);

  it.each(undisputed)('$file has the signatures that OpenSSL and Poppler find', ({ file, size, signatures }) => {
    const found = verifySignatures(read(file));
    expect(outline(found)).toEqual(signatures);
    expect(found.map(({ bytesAfter }) => bytesAfter)).toEqual(signatures.map(({ signedBytes }) => size - signedBytes));
    expect(found.filter(({ signer, verdict }) => !signer || verdict !== 'indeterminate')).toEqual([]);
  });

  it.each(undisputed)('$file is broken by a change in its first revision', ({ file, signatures }) => {
    const bytes = read(file);
    bytes[12] ^= 1;
    expect(outline(verifySignatures(bytes))).toEqual(signatures.map((each) => ({ ...each, integrity: 'broken' })));
  });

  it.each(cases.filter(({ record }) => record))(
    '$file keeps its signatures under $record',
    ({ file, record, signatures }) => {
      expect(outline(verify(read(record), { data: [read(file)] }).signatures)).toEqual(signatures);
    },
  );

  it('leave out the signature of an attached PDF, and name an algorithm that is none', () => {
    expect(outline(verifySignatures(read('PAdES_with_er.pdf')))).toEqual([
      { kind: 'signature', signedBytes: 481690, integrity: 'intact' },
    ]);
    expect(outcomesOf(verifySignatures(read('Signature-P-HU_NET-2.pdf')))).toEqual(['indeterminate unsupported']);
  });

  // Each is judged an hour after its last timestamp, under the roots that it carries.
  it.each([
    ['pades-ltv.pdf', 'valid', 'timestamp'],
    ['belgian_pki_multiple_ocsps.pdf', 'valid', null],
    ['doc-firmado.pdf', 'valid', null],
    // Its OCSP responder's certificate ended within the hour, and the timestamp over the answer has another root.
    ['Signature-P-HU_POL-3.pdf', 'indeterminate revocation-uncovered', 'timestamp'],
    // Its signer's status is 90 minutes older than its first timestamp.
    ['Test.signed_Certipost-2048-SHA512.extended-LTA.pdf', 'indeterminate revocation-stale', 'timestamp'],
  ])('%s is %s by the data that it carries', (file, outcome, provenBy) => {
    const { signatures, enclosed } = readSignedDocument(read(file));
    const certificates = readableCertificates(enclosed.flatMap(({ data }) => data.certificates));
    const roots = certificates.filter(isSelfIssued).map(({ bytes }) => bytes);
    const at = new Date(parseToken(signatures.at(-1).tokens[0]).genTime + HOUR);
    const found = verifySignatures(read(file), {
      trust: roots,
      signerTrust: roots,
      at,
      policy: policyWith({ sha1: null }),
    });
    expect([outcomesOf(found)[0], found[0].provenBy]).toEqual([outcome, provenBy]);
  });
});
