// OCSP requests and responses (RFC 6960).

import { ErsdError } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import {
  algorithmOf,
  childrenOf,
  context,
  type Element,
  Fields,
  integerOf,
  oidOf,
  readDer,
  Tag,
  timeOf,
} from '../../codec/der/reader.js';
import type { SignatureUse } from '../algorithms.js';
import { OCSP_BASIC } from '../cms/validation-data.js';
import { DIGESTS, type Digest, findDigest, hash } from '../digests.js';
import { encoded, loadPkijs } from '../pkijs.js';
import { firstSigner, readSigned, splitPublicKey } from '../signature.js';
import { type Certificate, issuedBy, isValidAt, KeyUsage, Purpose, readableCertificates } from '../x509/certificate.js';
import { Extension, Extensions } from '../x509/extensions.js';
import { folded } from '../x509/name.js';
import { hasApplicationPolicy, UNDERSTOOD_IN_CERTIFICATES } from '../x509/path-defects.js';
import { freshUntil, type Revocation, readRevocation } from './revocation.js';

const GOOD = 0x80;
const REVOKED = context(1);
const REFUSALS = ['', 'malformedRequest', 'internalError', 'tryLater', '', 'sigRequired', 'unauthorized'];

export function ocspRequest(certificate: Certificate, issuer: Certificate): Buffer {
  // SHA-1 only names the issuer here, and it is the one hash that every responder takes (RFC 5019).
  const [name, key] = issuerHashes('sha1', certificate, issuer);
  const { pkijs, asn1js } = loadPkijs();
  const reqCert = new pkijs.CertID({
    hashAlgorithm: new pkijs.AlgorithmIdentifier({ algorithmId: DIGESTS.sha1.oid, algorithmParams: new asn1js.Null() }),
    issuerNameHash: new asn1js.OctetString({ valueHex: name }),
    issuerKeyHash: new asn1js.OctetString({ valueHex: key }),
    serialNumber: new asn1js.Integer({ valueHex: certificate.serialNumber.content }),
  });
  const tbsRequest = new pkijs.TBSRequest({ requestList: [new pkijs.Request({ reqCert })] });
  return encoded(new pkijs.OCSPRequest({ tbsRequest }).toSchema(true));
}

export interface OcspAnswer {
  thisUpdate: Time;
  freshUntil: Time;
  revocation?: Revocation;
  signature: SignatureUse;
  /** The issuer, or a delegate whose own revocation is still to be looked at. */
  responder: Certificate;
  isEnclosed: boolean;
}

const UNDERSTOOD = [Extension.OcspNonce, Extension.ReasonCode, Extension.InvalidityDate, Extension.HoldInstruction];
const MAX_RESPONDERS = 8;

/**
 * What the response says about `certificate`, by the rules of section 3.2 that do not depend on the time of asking.
 * `spare` may hold the delegate's certificate. Returns undefined if the response is about another certificate, and
 * throws if it cannot be accepted.
 */
export function ocspAnswer(
  bytes: Buffer,
  certificate: Certificate,
  issuer: Certificate,
  spare: Certificate[],
): OcspAnswer | undefined {
  const basic = new Fields(basicResponse(readDer(bytes)), 'BasicOCSPResponse');
  const signed = readSigned(basic);
  const data = new Fields(readDer(signed.bytes), 'ResponseData');
  const [version] = childrenOf(data.optional(context(0)));
  const responderId = data.any('responderID');
  const producedAt = timeOf(data.any('producedAt'));
  const answers = childrenOf(data.take(Tag.Sequence, 'responses'))
    .map((response) => new Fields(response, 'SingleResponse'))
    .filter((fields) => concerns(fields.any('certID'), certificate, issuer))
    .map(readSingle);
  // Of several answers, one that reports a revocation wins.
  const answer = answers.find(({ revocation }) => revocation) ?? answers[0];
  if (!answer) return undefined;
  if (version && integerOf(version) !== 0n) throw unusable('has an unknown version');
  checkUnderstood(Extensions.inside(data.optional(context(1))));

  const enclosed = readableCertificates(
    childrenOf(childrenOf(basic.optional(context(0)))[0])
      .slice(0, 4 * MAX_RESPONDERS)
      .map((item) => item.bytes),
  );
  const named = [issuer, ...enclosed, ...spare]
    .filter((candidate) => isNamedBy(responderId, candidate))
    .slice(0, MAX_RESPONDERS);
  const authorized = named.filter(
    (candidate) =>
      candidate === issuer || (isDelegate(candidate, issuer, producedAt) && answer.thisUpdate <= candidate.notAfter),
  );
  const [responder, signature] = firstSigner(signed, authorized) ?? [];
  if (!responder || !signature)
    throw unusable("is not signed by the certificate's issuer or by a responder that it authorized");
  // Whoever holds an expired responder's key can date an answer back, and let it last for years.
  const until = Math.min(answer.freshUntil, responder === issuer ? Infinity : responder.notAfter);
  return { ...answer, freshUntil: until, signature, responder, isEnclosed: enclosed.includes(responder) };
}

function readSingle(fields: Fields): Pick<OcspAnswer, 'thisUpdate' | 'freshUntil' | 'revocation'> {
  const status = fields.any('certStatus');
  const thisUpdate = timeOf(fields.any('thisUpdate'));
  const known = { thisUpdate, freshUntil: freshUntil(thisUpdate, childrenOf(fields.optional(context(0)))[0]) };
  const extensions = checkUnderstood(Extensions.inside(fields.optional(context(1))));
  if (known.freshUntil < thisUpdate) throw unusable('ends before it begins');
  if (status.tag === GOOD) return known;
  if (status.tag !== REVOKED) throw unusable('says that the certificate is unknown');
  const info = new Fields(status, 'RevokedInfo', REVOKED);
  const time = info.any('revocationTime');
  const [reason] = childrenOf(info.optional(context(0)));
  return { ...known, revocation: readRevocation(time, reason, extensions) };
}

function checkUnderstood(extensions: Extensions): Extensions {
  const cause = extensions.whyNotUnderstood(UNDERSTOOD);
  if (cause) throw unusable(cause);
  return extensions;
}

function isNamedBy(responderId: Element, { foldedSubject, publicKey }: Certificate): boolean {
  const [value] = childrenOf(responderId);
  if (responderId.tag === context(1)) return value !== undefined && folded(value.bytes) === foldedSubject;
  try {
    return value?.content.equals(hash('sha1', splitPublicKey(publicKey).bits)) ?? false;
  } catch {
    // A spare certificate with a broken key must not spoil the answer.
    return false;
  }
}

/** Records hold either the whole OCSPResponse or only the BasicOCSPResponse in it. */
function basicResponse(response: Element): Element {
  const fields = new Fields(response, 'OCSPResponse');
  const status = fields.optional(Tag.Enumerated);
  if (!status) return response;
  const code = Number(integerOf(status));
  if (code !== 0) throw unusable(`is a refusal (${REFUSALS[code] || code})`);
  const body = new Fields(childrenOf(fields.take(context(0), 'responseBytes'))[0], 'ResponseBytes');
  if (oidOf(body.any('responseType')) !== OCSP_BASIC) throw unusable('is not of the basic type');
  return readDer(body.take(Tag.OctetString, 'response').content);
}

function concerns(certId: Element, certificate: Certificate, issuer: Certificate): boolean {
  const fields = new Fields(certId, 'CertID');
  const digest = findDigest(algorithmOf(fields.any('hashAlgorithm')).oid);
  return (
    digest !== undefined &&
    issuerHashes(digest, certificate, issuer).every((value) =>
      value.equals(fields.take(Tag.OctetString, 'hash').content),
    ) &&
    integerOf(fields.take(Tag.Integer, 'serialNumber')) === integerOf(certificate.serialNumber)
  );
}

function issuerHashes(digest: Digest, certificate: Certificate, issuer: Certificate): [Buffer, Buffer] {
  return [hash(digest, certificate.issuer), hash(digest, splitPublicKey(issuer.publicKey).bits)];
}

/** RFC 6960 section 4.2.2.2 */
function isDelegate(responder: Certificate, issuer: Certificate, time: Time): boolean {
  return (
    (responder.purposes?.includes(Purpose.OcspSigning) ?? false) &&
    hasApplicationPolicy(responder, Purpose.OcspSigning) &&
    (responder.keyUsage & (KeyUsage.DigitalSignature | KeyUsage.NonRepudiation)) !== 0 &&
    !responder.extensions.whyNotUnderstood(UNDERSTOOD_IN_CERTIFICATES) &&
    isValidAt(responder, time) &&
    issuedBy(responder, issuer) !== undefined
  );
}

function unusable(cause: string): ErsdError {
  return new ErsdError('revocation-unusable', `the OCSP response ${cause}`);
}
