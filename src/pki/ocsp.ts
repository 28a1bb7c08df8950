// OCSP requests and responses (RFC 6960).
import * as asn1js from 'asn1js';
import { AlgorithmIdentifier, CertID, OCSPRequest, Request } from 'pkijs';
import { ErsdError } from '../base/errors.js';
import type { Time } from '../base/time.js';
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
} from '../der/reader.js';
import { encoded } from '../der/writer.js';
import { type Certificate, issuedBy, isValidAt, Purpose, readableCertificates } from './certificate.js';
import { DIGESTS, type Digest, findDigest, hash } from './digests.js';
import { Extensions } from './extensions.js';
import { type CertificateStatus, freshUntil, readRevocation } from './revocation.js';
import { firstSigner, readSigned, splitPublicKey } from './signature.js';
import { OCSP_BASIC } from './validation-data.js';

const GOOD = 0x80;
const REVOKED = context(1);
const REFUSALS = ['', 'malformedRequest', 'internalError', 'tryLater', '', 'sigRequired', 'unauthorized'];

export function ocspRequest(certificate: Certificate, issuer: Certificate): Buffer {
  // SHA-1 only names the issuer here, and it is the one hash that every responder takes (RFC 5019).
  const [name, key] = issuerHashes('sha1', certificate, issuer);
  const reqCert = new CertID({
    hashAlgorithm: new AlgorithmIdentifier({ algorithmId: DIGESTS.sha1.oid, algorithmParams: new asn1js.Null() }),
    issuerNameHash: new asn1js.OctetString({ valueHex: new Uint8Array(name) }),
    issuerKeyHash: new asn1js.OctetString({ valueHex: new Uint8Array(key) }),
    serialNumber: new asn1js.Integer({ valueHex: new Uint8Array(certificate.serialNumber.content) }),
  });
  const request = new OCSPRequest();
  request.tbsRequest.requestList = [new Request({ reqCert })];
  return encoded(request.toSchema(true));
}

/**
 * What the response says about `certificate`. Throws unless it answers for that certificate and was signed by
 * `issuer` or its delegate. `spare` may hold the delegate's certificate.
 */
export function ocspStatus(
  bytes: Buffer,
  certificate: Certificate,
  issuer: Certificate,
  spare: Certificate[],
): CertificateStatus {
  const basic = new Fields(basicResponse(readDer(bytes)), 'BasicOCSPResponse');
  const signed = readSigned(basic);
  const data = new Fields(readDer(signed.bytes), 'ResponseData');
  data.optional(context(0));
  data.any('responderID');
  const producedAt = timeOf(data.any('producedAt'));
  const answer = childrenOf(data.take(Tag.Sequence, 'responses'))
    .map((response) => new Fields(response, 'SingleResponse'))
    .find((fields) => concerns(fields.any('certID'), certificate, issuer));
  if (!answer) throw unusable('is about another certificate');

  const enclosed = readableCertificates(
    childrenOf(childrenOf(basic.optional(context(0)))[0]).map((item) => item.bytes),
  );
  const delegates = [...enclosed, ...spare].filter((responder) => isDelegate(responder, issuer, producedAt));
  const [responder, signature] = firstSigner(signed, [issuer, ...delegates]) ?? [];
  if (!responder || !signature)
    throw unusable("is not signed by the certificate's issuer or by a responder that it authorized");

  const status = answer.any('certStatus');
  const thisUpdate = timeOf(answer.any('thisUpdate'));
  const known = {
    thisUpdate,
    freshUntil: freshUntil(thisUpdate, childrenOf(answer.optional(context(0)))[0]),
    signature,
    evidence: {
      certificates: responder === issuer || enclosed.includes(responder) ? [] : [responder.bytes],
      crls: [],
      ocsp: [bytes],
    },
  };
  if (status.tag === GOOD) return known;
  if (status.tag !== REVOKED) throw unusable('says that the certificate is unknown');
  const info = new Fields(status, 'RevokedInfo', REVOKED);
  const time = info.any('revocationTime');
  const [reason] = childrenOf(info.optional(context(0)));
  return { ...known, revocation: readRevocation(time, reason, Extensions.inside(answer.optional(context(1)))) };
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
  const authorized = responder.purposes?.includes(Purpose.OcspSigning) ?? false;
  return authorized && isValidAt(responder, time) && issuedBy(responder, issuer) !== undefined;
}

function unusable(cause: string): ErsdError {
  return new ErsdError('revocation-unusable', `the OCSP response ${cause}`);
}
