// Whoever signs revocation data in an issuer's place speaks only while its own certificate is valid.

import { expect, it } from 'vitest';
import { DAY, YEAR } from '../../src/base/time.js';
import { bitString, oid, sequence } from '../../src/codec/der/writer.js';
import { ocspRequest } from '../../src/pki/revocation/ocsp.js';
import { statusesOf } from '../../src/pki/revocation/status.js';
import { Purpose } from '../../src/pki/x509/certificate.js';
import { Extension } from '../../src/pki/x509/extensions.js';
import { START } from '../support/lab.js';
import { extension } from '../support/pki/parts.js';
import { issue, issueCa, makeCrl, makeOcsp } from '../support/pki/pki.js';

const root = issueCa('root', undefined, START - 5 * YEAR);
const { certificate } = issue('unit', root, START - 5 * YEAR, { lifetime: 9 * YEAR });
const UNTIL_START = { lifetime: YEAR };
const reachOf = (data, signer) =>
  statusesOf(
    { certificate, issuer: root.certificate, above: [root.certificate] },
    { data: { crls: [], ocsp: [], ...data }, spare: [signer.certificate], trust: [root.certificate] },
  ).map(({ freshUntil }) => (freshUntil - START) / DAY);

it.each([
  ['well before its end', -9, -9, [-8]],
  ['to last beyond its end', -0.5, -0.5, [0]],
  ['after its end', 9, 9, []],
  ['for a time after its end, and dated back', -9, 9, []],
])('an OCSP responder answers %s', (_name, produced, days, reach) => {
  const extensions = [extension(Extension.ExtendedKeyUsage, sequence(oid(Purpose.OcspSigning)), false)];
  const responder = issue('responder', root, START - YEAR, { ...UNTIL_START, extensions });
  const request = ocspRequest(certificate, root.certificate);
  const response = makeOcsp(request, responder, START + days * DAY, () => undefined, START + produced * DAY);
  expect(reachOf({ ocsp: [response] }, responder)).toEqual(reach);
});

it.each([
  [-9, [-2]],
  [-1, [0]],
  [1, []],
])('a CRL of day %i is signed by a key whose certificate ends on day 0', (days, reach) => {
  const extensions = [extension(Extension.KeyUsage, bitString(Buffer.from([0x02])), true)];
  const signer = issue('lists', root, START - YEAR, { ...UNTIL_START, extensions, subject: root.certificate.subject });
  expect(reachOf({ crls: [makeCrl(root, START + days * DAY, [], { key: signer.key })] }, signer)).toEqual(reach);
});
