// Names and identifiers of signature algorithms, shared by signature checking and by policies.
import type { Time } from '../base/time.js';
import type { Digest } from './digests.js';

const PKCS1 = '1.2.840.113549.1.1';
const X962 = '1.2.840.10045.4';
const NIST = '2.16.840.1.101.3.4.3';

export const RSA_OID = `${PKCS1}.1`;

/** Each scheme with the OID that names it without a hash. */
export const SCHEMES = {
  'rsa-pkcs1': RSA_OID,
  'rsa-pss': `${PKCS1}.10`,
  dsa: '1.2.840.10040.4.1',
  ecdsa: '1.2.840.10045.2.1',
  ed25519: '1.3.101.112',
  ed448: '1.3.101.113',
  'ml-dsa-44': `${NIST}.17`,
  'ml-dsa-65': `${NIST}.18`,
  'ml-dsa-87': `${NIST}.19`,
  'slh-dsa-sha2-128s': `${NIST}.20`,
  'slh-dsa-sha2-128f': `${NIST}.21`,
  'slh-dsa-sha2-192s': `${NIST}.22`,
  'slh-dsa-sha2-192f': `${NIST}.23`,
  'slh-dsa-sha2-256s': `${NIST}.24`,
  'slh-dsa-sha2-256f': `${NIST}.25`,
  'slh-dsa-shake-128s': `${NIST}.26`,
  'slh-dsa-shake-128f': `${NIST}.27`,
  'slh-dsa-shake-192s': `${NIST}.28`,
  'slh-dsa-shake-192f': `${NIST}.29`,
  'slh-dsa-shake-256s': `${NIST}.30`,
  'slh-dsa-shake-256f': `${NIST}.31`,
} as const;

export type Scheme = keyof typeof SCHEMES;

export const SCHEME_NAMES = Object.keys(SCHEMES) as Scheme[];

/** A scheme and a hash under one OID, such as sha256WithRSA. */
export interface Suite {
  name: string;
  oid: string;
  scheme: Scheme;
  digest: Digest;
}

function suites(scheme: Scheme, nameOf: (digest: string) => string, oids: Partial<Record<Digest, string>>): Suite[] {
  return Object.entries(oids).map(([digest, oid]) => ({ name: nameOf(digest), oid, scheme, digest: digest as Digest }));
}

export const SUITES: Suite[] = [
  ...suites('rsa-pkcs1', (digest) => `${digest}WithRSA`, {
    md5: `${PKCS1}.4`,
    sha1: `${PKCS1}.5`,
    ripemd160: '1.3.36.3.3.1.2',
    sha224: `${PKCS1}.14`,
    sha256: `${PKCS1}.11`,
    sha384: `${PKCS1}.12`,
    sha512: `${PKCS1}.13`,
    'sha3-224': `${NIST}.13`,
    'sha3-256': `${NIST}.14`,
    'sha3-384': `${NIST}.15`,
    'sha3-512': `${NIST}.16`,
  }),
  ...suites('ecdsa', (digest) => `ecdsaWith${digest.toUpperCase()}`, {
    sha1: `${X962}.1`,
    sha224: `${X962}.3.1`,
    sha256: `${X962}.3.2`,
    sha384: `${X962}.3.3`,
    sha512: `${X962}.3.4`,
    'sha3-224': `${NIST}.9`,
    'sha3-256': `${NIST}.10`,
    'sha3-384': `${NIST}.11`,
    'sha3-512': `${NIST}.12`,
  }),
  ...suites('dsa', (digest) => `dsaWith${digest.toUpperCase()}`, {
    sha1: '1.2.840.10040.4.3',
    sha224: `${NIST}.1`,
    sha256: `${NIST}.2`,
  }),
];

const BSI = '0.4.0.127.0.7.1.1.4.1';

/** ECDSA whose signature is r and s back to back (BSI TR-03111 section 5.2.1), by OID. A policy sees it as ECDSA. */
export const PLAIN_ECDSA: Partial<Record<string, Digest>> = {
  [`${BSI}.1`]: 'sha1',
  [`${BSI}.2`]: 'sha224',
  [`${BSI}.3`]: 'sha256',
  [`${BSI}.4`]: 'sha384',
  [`${BSI}.5`]: 'sha512',
  [`${BSI}.6`]: 'ripemd160',
  [`${BSI}.8`]: 'sha3-224',
  [`${BSI}.9`]: 'sha3-256',
  [`${BSI}.10`]: 'sha3-384',
  [`${BSI}.11`]: 'sha3-512',
};

export function suiteOf(scheme: Scheme, digest: Digest | undefined): Suite | undefined {
  return SUITES.find((suite) => suite.scheme === scheme && suite.digest === digest);
}

export interface Curve {
  name: string;
  oid: string;
  bits: number;
  aliases?: string[];
}

export const CURVES: Curve[] = [
  { name: 'secp192r1', oid: '1.2.840.10045.3.1.1', bits: 192, aliases: ['prime192v1', 'P-192'] },
  { name: 'secp224r1', oid: '1.3.132.0.33', bits: 224, aliases: ['P-224'] },
  { name: 'secp256r1', oid: '1.2.840.10045.3.1.7', bits: 256, aliases: ['prime256v1', 'P-256'] },
  { name: 'secp384r1', oid: '1.3.132.0.34', bits: 384, aliases: ['P-384'] },
  { name: 'secp521r1', oid: '1.3.132.0.35', bits: 521, aliases: ['P-521'] },
  { name: 'brainpoolP224r1', oid: '1.3.36.3.3.2.8.1.1.5', bits: 224 },
  { name: 'brainpoolP256r1', oid: '1.3.36.3.3.2.8.1.1.7', bits: 256 },
  { name: 'brainpoolP320r1', oid: '1.3.36.3.3.2.8.1.1.9', bits: 320 },
  { name: 'brainpoolP384r1', oid: '1.3.36.3.3.2.8.1.1.11', bits: 384 },
  { name: 'brainpoolP512r1', oid: '1.3.36.3.3.2.8.1.1.13', bits: 512 },
];

/** All that a policy needs to know about one signature. */
export interface SignatureUse {
  /** `unknown` is in no policy, so it fails closed. */
  scheme: Scheme | 'unknown';
  /** The signature's hash. Absent for schemes with a built-in hash. */
  digest?: Digest;
  /** In CMS, the hash of the content, where it is another than `digest`. */
  contentDigest?: Digest;
  keySize?: number;
  /** DSA's qlength. */
  subgroupSize?: number;
  curve?: string;
  /** The notBefore of the certificate of the key that made it. */
  certifiedSince?: Time;
}

export function describeSignature({ scheme, digest, keySize, curve }: SignatureUse): string {
  return [scheme, curve ?? keySize, digest && `with ${digest}`].filter(Boolean).join(' ');
}
