// Tokens and records made by hand, and what the verifier says of them.
import { DAY } from '../../../src/base/time.js';
import { readDer } from '../../../src/codec/der/reader.js';
import { ENCODINGS } from '../../../src/evidence/encodings.js';
import { verify } from '../../../src/index.js';
import { grant, readRequest } from '../../../src/net/tsa/development/responder.js';
import { encodeRequest } from '../../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../../src/pki/cms/response.js';
import { noValidationData } from '../../../src/pki/cms/validation-data.js';
import { hash } from '../../../src/pki/digests.js';
import { codesOf, policyWith, START } from '../lab.js';
import { issueCa } from './pki.js';

export const root = issueCa('root', undefined, START);

export function tokenBy(signer, enclosed = []) {
  const request = readRequest(encodeRequest({ digest: 'sha256', imprint: hash('sha256', 'data') }, 1n));
  const certificates = [signer, ...enclosed].map(({ certificate }) => certificate);
  return tokenOfResponse(readDer(grant(request, START, { key: signer.key, certificates })));
}

export function recordOf(token, data) {
  const timeStamp = { token, validation: { ...noValidationData(), ...data } };
  return ENCODINGS.asn1.write({ chains: [{ digest: 'sha256', timestamps: [{ tree: [], timeStamp }] }] });
}

export const check = (record, options = {}) =>
  verify(record, { data: ['data'], trust: [root.pem], policy: policyWith(), at: new Date(START + DAY), ...options });

export const outcome = (result) => [result.verdict, ...codesOf(result)].join(' ');
