import { constants, createPublicKey, type KeyObject, type SigningOptions, verify } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as MlDsa from '@noble/post-quantum/ml-dsa.js';
import type * as SlhDsa from '@noble/post-quantum/slh-dsa.js';
import { remember } from '../base/collections.js';
import type { Time } from '../base/time.js';
import {
  algorithmOf,
  childrenOf,
  context,
  type Element,
  Fields,
  integerOf,
  readDer,
  Tag,
} from '../codec/der/reader.js';
import { CURVES, PLAIN_ECDSA, SCHEME_NAMES, SCHEMES, type Scheme, type SignatureUse, SUITES } from './algorithms.js';
import { type Digest, findDigest } from './digests.js';

const ML_DSA = { 'ml-dsa-44': 'ml_dsa44', 'ml-dsa-65': 'ml_dsa65', 'ml-dsa-87': 'ml_dsa87' } as const;

/** Node 20 has no ML-DSA of its own. Few archives need it, so it is loaded on first use. */
export function mlDsaFor(scheme: string): typeof MlDsa.ml_dsa65 | undefined {
  if (!Object.hasOwn(ML_DSA, scheme)) return undefined;
  const library = createRequire(import.meta.url)('@noble/post-quantum/ml-dsa.js') as typeof MlDsa;
  return library[ML_DSA[scheme as keyof typeof ML_DSA]];
}

/** Loads SLH-DSA on first use, in its pure form and with an empty context (RFC 9909, RFC 9814). */
function slhDsaFor(scheme: string): typeof SlhDsa.slh_dsa_sha2_128s | undefined {
  if (!scheme.startsWith('slh-dsa-')) return undefined;
  const library = createRequire(import.meta.url)('@noble/post-quantum/slh-dsa.js') as Record<
    string,
    typeof SlhDsa.slh_dsa_sha2_128s
  >;
  return library[scheme.replaceAll('-', '_')];
}

/** Bytes and a signature over them, as certificates, CRLs, OCSP responses and CMS all have. */
export interface Signed {
  bytes: Buffer;
  algorithm: Element;
  signature: Buffer;
  /** CMS names the hash apart from the scheme. */
  digest?: Digest;
  /** X.509 names the algorithm again among the signed bytes, and the two must agree. */
  statedAlgorithm?: Element;
}

interface CertifiedKey {
  /** SubjectPublicKeyInfo */
  publicKey: Buffer;
  notBefore: Time;
}

/** Reads the `SEQUENCE { toBeSigned, algorithm, BIT STRING }` of X.509. */
export function readSigned(fields: Fields): Signed {
  const { bytes } = fields.take(Tag.Sequence, 'toBeSigned');
  const algorithm = fields.take(Tag.Sequence, 'signatureAlgorithm');
  return { bytes, algorithm, signature: fields.take(Tag.BitString, 'signature').content.subarray(1) };
}

/** The algorithms and key size of the signature, if it holds under this certificate's key. Otherwise undefined. */
export function checkSignature(signed: Signed, { publicKey, notBefore }: CertifiedKey): SignatureUse | undefined {
  try {
    const use = verifySigned(signed, publicKey);
    return use && { ...use, certifiedSince: notBefore };
  } catch {
    // A key or parameters that OpenSSL cannot read prove as little as a wrong signature.
    return undefined;
  }
}

/** The first of the certificates under whose key the signature holds. */
export function firstSigner<C extends CertifiedKey>(signed: Signed, candidates: C[]): [C, SignatureUse] | undefined {
  for (const candidate of candidates) {
    const use = checkSignature(signed, candidate);
    if (use) return [candidate, use];
  }
  return undefined;
}

export function schemeOf(algorithm: Element): Scheme | undefined {
  const { oid } = algorithmOf(algorithm);
  if (PLAIN_ECDSA[oid]) return 'ecdsa';
  return SUITES.find((suite) => suite.oid === oid)?.scheme ?? SCHEME_NAMES.find((name) => SCHEMES[name] === oid);
}

const KEY_TYPES: Partial<Record<Scheme, string[]>> = {
  'rsa-pkcs1': ['rsa'],
  'rsa-pss': ['rsa', 'rsa-pss'],
  ecdsa: ['ec'],
};

/** Reading a key takes longer than checking a signature with it. */
const keys = new WeakMap<Buffer, KeyObject>();

function verifySigned(signed: Signed, publicKey: Buffer): SignatureUse | undefined {
  const { bytes, signature } = signed;
  const scheme = schemeOf(signed.algorithm);
  if (!scheme || !statesItsAlgorithm(signed)) return undefined;
  const postQuantum = mlDsaFor(scheme) ?? slhDsaFor(scheme);
  if (!postQuantum) return verifyByNode(signed, scheme, publicKey);
  const key = splitPublicKey(publicKey);
  return key.oid === SCHEMES[scheme] && postQuantum.verify(signature, bytes, key.bits) ? { scheme } : undefined;
}

function verifyByNode(signed: Signed, scheme: Scheme, publicKey: Buffer): SignatureUse | undefined {
  const { bytes, signature } = signed;
  const key = remember(keys, publicKey, () => createPublicKey({ key: publicKey, format: 'der', type: 'spki' }));
  if (!(KEY_TYPES[scheme] ?? [scheme]).includes(key.asymmetricKeyType ?? '')) return undefined;
  if (scheme === 'ed25519' || scheme === 'ed448') return verify(null, bytes, key, signature) ? { scheme } : undefined;

  const { digest, options } = hashingOf(signed, scheme);
  const holds = digest && verify(digest, bytes, { key, ...options }, signature);
  return holds ? { scheme, digest, ...strengthOf(key) } : undefined;
}

function statesItsAlgorithm({ algorithm, statedAlgorithm = algorithm }: Signed): boolean {
  return algorithmOf(statedAlgorithm).oid === algorithmOf(algorithm).oid;
}

/** PSS names its hash in its parameters, a suite in its OID, and CMS beside a bare scheme. */
function hashingOf({ algorithm, digest }: Signed, scheme: Scheme): { digest?: Digest; options?: SigningOptions } {
  const { oid, parameters } = algorithmOf(algorithm);
  if (PLAIN_ECDSA[oid]) return { digest: PLAIN_ECDSA[oid], options: { dsaEncoding: 'ieee-p1363' } };
  if (scheme !== 'rsa-pss') return { digest: SUITES.find((suite) => suite.oid === oid)?.digest ?? digest };
  // RFC 4055 section 3.1, with its defaults
  const fields = new Fields(parameters, 'RSASSA-PSS-params');
  const [[hash], , [salt]] = [
    childrenOf(fields.optional(context(0))),
    fields.optional(context(1)),
    childrenOf(fields.optional(context(2))),
  ];
  return {
    digest: hash ? findDigest(algorithmOf(hash).oid) : 'sha1',
    options: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: salt ? Number(integerOf(salt)) : 20 },
  };
}

export function strengthOf(key: KeyObject): Pick<SignatureUse, 'keySize' | 'subgroupSize' | 'curve'> {
  const { modulusLength, divisorLength, namedCurve = 'unknown' } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType !== 'ec') return { keySize: modulusLength, subgroupSize: divisorLength };
  const curve = CURVES.find(({ name, aliases }) => name === namedCurve || aliases?.includes(namedCurve));
  return { keySize: curve?.bits, curve: curve?.name ?? namedCurve };
}

export function splitPublicKey(publicKey: Buffer): { oid: string; bits: Buffer } {
  const fields = new Fields(readDer(publicKey), 'SubjectPublicKeyInfo');
  const { oid } = algorithmOf(fields.take(Tag.Sequence, 'algorithm'));
  return { oid, bits: fields.take(Tag.BitString, 'subjectPublicKey').content.subarray(1) };
}
