// A CA with a timestamp authority, an OCSP responder and a CRL, which can be told to misbehave.

import { generateKeyPairSync } from 'node:crypto';
import { DAY, HOUR, YEAR } from '../../../src/base/time.js';
import { childrenOf, context, readDer } from '../../../src/codec/der/reader.js';
import {
  bitString,
  frame,
  generalizedTime,
  integer,
  octetString,
  oid,
  sequence,
  setOf,
  text,
} from '../../../src/codec/der/writer.js';
import { serialNumber } from '../../../src/net/tsa/development/certificates.js';
import { grant, readRequest } from '../../../src/net/tsa/development/responder.js';
import { OCSP_BASIC } from '../../../src/pki/cms/validation-data.js';
import { toPem } from '../../../src/pki/pem.js';
import { signingKey } from '../../../src/pki/signing.js';
import { DEVELOPMENT_NOTICE, parseCertificate } from '../../../src/pki/x509/certificate.js';
import { Extension } from '../../../src/pki/x509/extensions.js';
import { serve } from '../servers/server.js';
import { CA_EXTENSIONS, extension, TSA_EXTENSIONS, validityTime } from './parts.js';

export const REASON = { keyCompromise: 1, cessationOfOperation: 5, certificateHold: 6 };

const uri = (url) => text(url, 0x86);
const wholeSecond = (time) => generalizedTime(time - (time % 1000));
export const access = (method, url) =>
  extension(Extension.AuthorityInfoAccess, sequence(sequence(oid(`1.3.6.1.5.5.7.48.${method}`), uri(url))), false);
export const crlPoint = (url) =>
  extension(
    Extension.CrlDistributionPoints,
    sequence(sequence(frame(context(0), [frame(context(0), [uri(url)])]))),
    false,
  );

export const nameOf = (name, organization = DEVELOPMENT_NOTICE) =>
  sequence(setOf([sequence(oid('2.5.4.10'), text(organization))]), setOf([sequence(oid('2.5.4.3'), text(name))]));

/** With `like`, it certifies that one's name and key again. */
export function issue(name, issuer, now, options = {}) {
  const { extensions = TSA_EXTENSIONS, lifetime = 2 * YEAR, digest = 'sha256', like, curve = 'P-256' } = options;
  const privateKey = like?.privateKey ?? generateKeyPairSync('ec', { namedCurve: curve }).privateKey;
  const key = signingKey(privateKey, digest);
  const subject = like?.certificate.subject ?? options.subject ?? nameOf(name, options.organization);
  const by = issuer?.key ?? key;
  const body = sequence(
    frame(context(0), [integer(2)]),
    integer(serialNumber()),
    by.algorithm,
    issuer?.certificate.subject ?? subject,
    sequence(validityTime(now - HOUR), validityTime(now + lifetime)),
    subject,
    key.publicKey,
    frame(context(3), [sequence(...extensions)]),
  );
  const certificate = parseCertificate(signed(body, by));
  return {
    key,
    privateKey,
    certificate,
    pem: toPem(certificate.bytes),
    keyPem: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}

export const issueCa = (name, issuer, now, options = {}) =>
  issue(name, issuer, now, { extensions: CA_EXTENSIONS, lifetime: 50 * YEAR, ...options });

const signed = (body, key, ...more) => sequence(body, key.algorithm, bitString(key.sign(body)), ...more);

export function makeCrl(issuer, now, entries: Buffer[] = [], { key = issuer.key, extensions = [] } = {}) {
  const list = entries.length > 0 ? frame(0x30, entries) : undefined;
  const tagged = extensions.length > 0 ? frame(context(0), [sequence(...extensions)]) : undefined;
  return signed(
    sequence(
      integer(1),
      key.algorithm,
      issuer.certificate.subject,
      wholeSecond(now),
      wholeSecond(now + 7 * DAY),
      list,
      tagged,
    ),
    key,
  );
}

export function crlEntry(serial, { time, reason, invalidSince, extensions = [] }) {
  const all = [
    ...(reason === undefined ? [] : [extension(Extension.ReasonCode, integer(reason, 0x0a), false)]),
    ...(invalidSince === undefined ? [] : [extension(Extension.InvalidityDate, wholeSecond(invalidSince), false)]),
    ...extensions,
  ];
  return sequence(serial, wholeSecond(time), all.length > 0 ? sequence(...all) : undefined);
}

export function makeOcsp(request, responder, now, revokedBy, producedAt = now) {
  const certId = childrenOf(childrenOf(childrenOf(childrenOf(readDer(request))[0])[0])[0])[0];
  const revoked = revokedBy(childrenOf(certId)[3].bytes.toString('hex'));
  const reason = revoked?.reason === undefined ? undefined : frame(context(0), [integer(revoked.reason, 0x0a)]);
  const status = revoked ? frame(context(1), [wholeSecond(revoked.time), reason]) : frame(0x80, []);
  const single = sequence(certId.bytes, status, wholeSecond(now), frame(context(0), [wholeSecond(now + DAY)]));
  const data = sequence(frame(context(1), [responder.certificate.subject]), wholeSecond(producedAt), sequence(single));
  const basic = signed(data, responder.key, frame(context(0), [sequence(responder.certificate.bytes)]));
  return sequence(integer(0, 0x0a), frame(context(0), [sequence(oid(OCSP_BASIC), octetString(basic))]));
}

/** `via` is `ocsp`, `crl` or nothing. The lab is configured to use the authority and to trust its root. */
export async function startPki(lab, { via, name = 'main', tsa = {}, configure = true } = {}) {
  const { clock } = lab;
  const root = issueCa(`${name} root`, undefined, clock.now());
  const revoked = new Map();
  const pki = { root, responder: root, responderUp: true, extra: [], generation: 0 };
  pki.status = await serve((body, request, response) => {
    if (!pki.responderUp) return void response.writeHead(503).end();
    const now = clock.now() + (pki.statusSkew ?? 0);
    if (request.url === '/ocsp')
      return makeOcsp(body, pki.ocspResponder ?? pki.responder, now, (serial) => revoked.get(serial));
    const entries = [...revoked].map(([serial, entry]) => crlEntry(Buffer.from(serial, 'hex'), entry));
    return makeCrl(root, now, [...(pki.padding ?? []), ...entries], {
      key: pki.responder.key,
      extensions: pki.crlExtensions,
    });
  });
  pki.addresses = { ocsp: [access(1, `${pki.status.url}/ocsp`)], crl: [crlPoint(`${pki.status.url}/crl`)] }[via] ?? [];
  pki.rotate = ({ issuer = root, extensions = TSA_EXTENSIONS, at = clock.now(), ...options } = {}) => {
    pki.signer = issue(`${name} TSA ${++pki.generation}`, issuer, at, {
      extensions: [...extensions, ...pki.addresses],
      ...options,
    });
    return pki.signer;
  };
  pki.revoke = (reason, { certificate } = pki.signer) =>
    revoked.set(certificate.serialNumber.bytes.toString('hex'), { time: clock.now(), reason });
  pki.reinstate = () => revoked.clear();
  pki.grant = (request, fields = {}, time = clock.now()) =>
    grant({ ...readRequest(request), ...fields }, time, {
      key: pki.signer.key,
      certificates: [pki.signer.certificate, ...pki.extra],
    });
  pki.rotate();
  pki.tsa = await serve((body, request, response) => {
    if (request.method !== 'POST') return void response.writeHead(405).end();
    return pki.answer ? pki.answer(body, request, response) : pki.grant(body);
  });
  pki.config = { name, url: pki.tsa.url, ...tsa };
  pki.trust = lab.write(`trust/${name}.pem`, root.pem);
  if (configure) lab.configure({ tsa: [pki.config], trust: ['trust'] });
  return pki;
}
