// RFC 3161 timestamp tokens.

import { LRUCache } from 'lru-cache';
import { remember } from '../../base/collections.js';
import { ErsdError, malformed, naming } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import {
  algorithmOf,
  childrenOf,
  type Element,
  Fields,
  integerOf,
  oidOf,
  readDer,
  Tag,
  timeOf,
} from '../../codec/der/reader.js';
import type { SignatureUse } from '../algorithms.js';
import { type Digest, fingerprint, requireDigest } from '../digests.js';
import { schemeOf } from '../signature.js';
import { type Certificate, readableCertificates } from '../x509/certificate.js';
import {
  attributesMatch,
  checkSigner,
  identifies,
  namedByEssCertId,
  readSignedData,
  readSignerInfo,
  SHAKE256,
  type SignedData,
  type SignerInfo,
} from './signed-data.js';
import { type ValidationData, validationDataIn } from './validation-data.js';

export const TST_INFO = '1.2.840.113549.1.9.16.1.4';

export interface Token {
  /** The SHA-256 of `bytes`. */
  id: string;
  /** The whole ContentInfo, as stored. */
  bytes: Buffer;
  policy: string;
  digest: Digest;
  imprint: Buffer;
  imprintAlgorithm: Element;
  genTime: Time;
  nonce?: bigint;
  validation: ValidationData;
  signedData: SignedData;
  signerInfo: SignerInfo;
}

export interface HoldingSignature {
  state: 'holds';
  certificate: Certificate;
  use: SignatureUse;
}

export type TokenSignature = HoldingSignature | { state: 'fails' | 'signer-unknown'; message: string };

// Many records share a few tokens, so each is parsed and checked once.
const parsed = new LRUCache<string, Token>({
  max: 1000,
  maxSize: 64 * MIB,
  sizeCalculation: ({ bytes }): number => bytes.length,
});
const holding = new WeakMap<Token, HoldingSignature>();

export function parseToken(bytes: Buffer): Token {
  const id = fingerprint(bytes);
  return remember(parsed, id, () => naming('timestamp token', () => decode(id, Buffer.from(bytes)), 'malformed'));
}

function decode(id: string, bytes: Buffer): Token {
  const signedData = readSignedData(readDer(bytes));
  if (signedData.contentType !== TST_INFO || !signedData.content) throw malformed('it holds no TSTInfo');
  const [signer, ...others] = childrenOf(signedData.signerInfos);
  if (!signer || others.length > 0) throw malformed('it must have exactly one signer');
  const signerInfo = readSignerInfo(signer);
  checkSupported(signerInfo);

  const fields = new Fields(readDer(signedData.content), 'TSTInfo');
  if (integerOf(fields.take(Tag.Integer, 'version')) !== 1n) throw malformed('its version is not 1');
  const policy = oidOf(fields.any('policy'));
  const { digest, imprint, imprintAlgorithm } = readImprint(fields.any('messageImprint'));
  fields.take(Tag.Integer, 'serialNumber');
  const genTime = timeOf(fields.take(Tag.GeneralizedTime, 'genTime'));
  fields.optional(Tag.Sequence);
  fields.optional(Tag.Boolean);
  const nonce = fields.optional(Tag.Integer);
  const validation = validationDataIn(signedData, signerInfo);
  return {
    id,
    bytes,
    policy,
    digest,
    imprint,
    imprintAlgorithm,
    genTime,
    nonce: nonce && integerOf(nonce),
    validation,
    signedData,
    signerInfo,
  };
}

/** An algorithm that ersd lacks must not be reported as a forgery. */
function checkSupported({ algorithm, digestOid }: SignerInfo): void {
  if (!SHAKE256.includes(digestOid)) requireDigest(digestOid);
  if (!schemeOf(algorithm)) {
    throw new ErsdError('unsupported', `the signature algorithm ${algorithmOf(algorithm).oid} is not supported`);
  }
}

export function readImprint(element: Element): Pick<Token, 'digest' | 'imprint' | 'imprintAlgorithm'> {
  const fields = new Fields(element, 'MessageImprint');
  const imprintAlgorithm = fields.any('hashAlgorithm');
  const digest = requireDigest(algorithmOf(imprintAlgorithm).oid);
  return { digest, imprintAlgorithm, imprint: fields.take(Tag.OctetString, 'hashedMessage').content };
}

/** Finds the signer's certificate in the token or among `spare`, and checks the signature with it. */
export function checkToken(token: Token, spare: Certificate[]): TokenSignature {
  const known = holding.get(token);
  const isKnown = ({ id }: Certificate): boolean => id === known?.certificate.id;
  if (known && spare.some(isKnown)) return known;
  const own = readableCertificates(token.validation.certificates);
  if (known && own.some(isKnown)) return known;

  const { signedData, signerInfo } = token;
  if (!attributesMatch(signedData, signerInfo)) {
    return { state: 'fails', message: 'its content is not what was signed' };
  }
  const named = [...own, ...spare].filter((certificate) => identifies(signerInfo, certificate));
  if (named.length === 0) {
    // Authorities send their own certificate or none. Any other in its place means that the token was altered.
    const altered = own.some(({ isCa }) => !isCa) || own.length < token.validation.certificates.length;
    if (altered) return { state: 'fails', message: 'none of its certificates belongs to its signer' };
    return {
      state: 'signer-unknown',
      message: "its signer's certificate is neither in the record nor among the trusted ones",
    };
  }
  // RFC 3161 section 2.4.2 and RFC 5816
  const certificate = named.find((candidate) => namedByEssCertId(signerInfo, candidate));
  if (!certificate) {
    return { state: 'fails', message: "its ESSCertID is missing or does not match the signer's certificate" };
  }
  const use = checkSigner(signedData, signerInfo, certificate);
  if (!use) return { state: 'fails', message: 'its signature does not hold' };
  return remember(holding, token, () => ({ state: 'holds' as const, certificate, use }));
}
