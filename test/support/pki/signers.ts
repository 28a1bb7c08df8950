// A CA for the signers of documents, with a CRL and an OCSP responder.

import { DAY, YEAR } from '../../../src/base/time.js';
import { readDer } from '../../../src/codec/der/reader.js';
import { bitString, oid, sequence } from '../../../src/codec/der/writer.js';
import { grant, readRequest } from '../../../src/net/tsa/development/responder.js';
import { encodeRequest } from '../../../src/net/tsa/request.js';
import { tokenOfResponse } from '../../../src/pki/cms/response.js';
import { KeyUsage, Purpose } from '../../../src/pki/x509/certificate.js';
import { Extension } from '../../../src/pki/x509/extensions.js';
import { serve } from '../servers/server.js';
import { hashOf } from './documents.js';
import { CA_EXTENSIONS, extension } from './parts.js';
import { access, crlEntry, crlPoint, issue, issueCa, makeCrl, makeOcsp } from './pki.js';

export const SIGNER_EXTENSIONS = [extension(Extension.KeyUsage, bitString(Buffer.of(KeyUsage.NonRepudiation), 6))];
const RESPONDER_EXTENSIONS = [
  extension(Extension.ExtendedKeyUsage, sequence(oid(Purpose.OcspSigning))),
  extension(Extension.OcspNoCheck, Buffer.of(5, 0), false),
];
const organization = 'Example Ltd';

export const plainSigner = (name, issuer, now, options = {}) =>
  issue(name, issuer, now, { extensions: SIGNER_EXTENSIONS, lifetime: YEAR, organization, ...options });

/** A function that timestamps bytes. */
export const stampBy = (authority, time) => (bytes) => {
  const request = readRequest(encodeRequest({ digest: 'sha256', imprint: hashOf(bytes) }, 1n));
  return tokenOfResponse(readDer(grant(request, time, { key: authority.key, certificates: [authority.certificate] })));
};

/**
 * `via` lists `crl` and `ocsp`. The CRL is made on request, unless `publishedAt` is set. The lab is configured to trust
 * the root for signers.
 */
export async function startSignerCa(
  lab,
  { name = 'Signers', via = ['crl'], lifetime = 3 * YEAR, below = false, trusted = true } = {},
) {
  const now = () => lab.clock.now();
  const root = issueCa(`${name} root`, undefined, now() - 5 * YEAR, { lifetime: lifetime + 5 * YEAR, organization });
  const revoked = new Map();
  const ca = { root, isUp: true, padding: [] };
  const server = await serve((body, request, response) => {
    if (!ca.isUp) return void response.writeHead(503).end();
    if (request.url === '/root.crl') return makeCrl(root, now());
    if (request.url === '/issuer.cer') return ca.issuer.certificate.bytes;
    if (request.url === '/ocsp')
      return makeOcsp(body, ca.responder ?? ca.issuer, now(), (serial) => revoked.get(serial));
    return ca.crl(ca.publishedAt ?? now());
  });
  const addresses = {
    crl: crlPoint(`${server.url}/crl`),
    ocsp: access(1, `${server.url}/ocsp`),
    issuer: access(2, `${server.url}/issuer.cer`),
  };
  const extensions = [...CA_EXTENSIONS, crlPoint(`${server.url}/root.crl`)];
  ca.issuer = below
    ? issueCa(`${name} CA`, root, now() - 5 * YEAR, { lifetime: lifetime + 5 * YEAR, organization, extensions })
    : root;
  ca.host = server.host;
  ca.asked = (path) => server.requests.filter(({ url }) => path === undefined || url === path).length;
  ca.crl = (time = now()) =>
    makeCrl(ca.issuer, time, [
      ...ca.padding,
      ...[...revoked].map(([serial, entry]) => crlEntry(Buffer.from(serial, 'hex'), entry)),
    ]);
  ca.signer = (signerName = 'Signer', { at = now() - DAY, ...options } = {}) =>
    plainSigner(signerName, ca.issuer, at, {
      extensions: [...SIGNER_EXTENSIONS, ...via.map((kind) => addresses[kind])],
      ...options,
    });
  ca.delegate = (days) => {
    ca.responder = issue(`${name} responder`, ca.issuer, now(), {
      extensions: RESPONDER_EXTENSIONS,
      lifetime: days * DAY,
      organization,
    });
  };
  ca.revoke = ({ certificate }, entry = {}) =>
    revoked.set(certificate.serialNumber.bytes.toString('hex'), { time: now(), reason: 1, ...entry });
  ca.reinstate = () => revoked.clear();
  ca.trust = () => {
    lab.write(`signers/${name}.pem`, root.pem);
    lab.configure({ signatures: { trust: ['signers'] } });
  };
  if (trusted) ca.trust();
  return ca;
}

/** Each entry as "verdict code code". */
export const outcomesOf = (signatures = []) =>
  signatures.map(({ verdict, problems }) => [verdict, ...new Set(problems.map(({ code }) => code))].join(' '));
