import { createHash, type Hash, hash as hashOnce } from 'node:crypto';
import { ErsdError, usage } from '../base/errors.js';

const NIST = '2.16.840.1.101.3.4.2';
const W3 = 'http://www.w3.org';

export const DIGESTS = {
  md5: { oid: '1.2.840.113549.2.5', size: 16, uri: `${W3}/2001/04/xmldsig-more#md5` },
  sha1: { oid: '1.3.14.3.2.26', size: 20, uri: `${W3}/2000/09/xmldsig#sha1` },
  ripemd160: { oid: '1.3.36.3.2.1', size: 20, uri: `${W3}/2001/04/xmlenc#ripemd160` },
  sha224: { oid: `${NIST}.4`, size: 28, uri: `${W3}/2001/04/xmldsig-more#sha224` },
  sha256: { oid: `${NIST}.1`, size: 32, uri: `${W3}/2001/04/xmlenc#sha256` },
  sha384: { oid: `${NIST}.2`, size: 48, uri: `${W3}/2001/04/xmldsig-more#sha384` },
  sha512: { oid: `${NIST}.3`, size: 64, uri: `${W3}/2001/04/xmlenc#sha512` },
  'sha3-224': { oid: `${NIST}.7`, size: 28, uri: `${W3}/2007/05/xmldsig-more#sha3-224` },
  'sha3-256': { oid: `${NIST}.8`, size: 32, uri: `${W3}/2007/05/xmldsig-more#sha3-256` },
  'sha3-384': { oid: `${NIST}.9`, size: 48, uri: `${W3}/2007/05/xmldsig-more#sha3-384` },
  'sha3-512': { oid: `${NIST}.10`, size: 64, uri: `${W3}/2007/05/xmldsig-more#sha3-512` },
} as const;

export type Digest = keyof typeof DIGESTS;

/** One data object's hash under each digest that is known for it. */
export type Hashes = Partial<Record<Digest, Buffer>>;

export const DIGEST_NAMES = Object.keys(DIGESTS) as Digest[];

/** Drops what people vary in a name, so that `SHA-256` equals `sha256`. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/[\s_\-\u2010-\u2015]/g, '');
}

/** Finds a digest by name, OID or URI. */
export function findDigest(identifier: string): Digest | undefined {
  const folded = foldName(identifier);
  return DIGEST_NAMES.find(
    (name) => DIGESTS[name].oid === identifier || DIGESTS[name].uri === identifier || foldName(name) === folded,
  );
}

export function requireDigest(identifier: string): Digest {
  const digest = findDigest(identifier);
  if (!digest) throw new ErsdError('unsupported', `the digest algorithm ${identifier} is not supported`);
  return digest;
}

export function hash(digest: Digest, bytes: Uint8Array | string): Buffer {
  // A string copied into Node's pool is several times cheaper than a buffer with memory of its own.
  return Buffer.from(hashOnce(digest, bytes, 'binary'), 'latin1');
}

export function startHash(digest: Digest): Hash {
  return createHash(digest);
}

/** Identifies bytes in caches and in the store. Evidence never rests on it. */
export function fingerprint(bytes: Uint8Array | string): string {
  return hashOnce('sha256', bytes, 'hex');
}

/** Reads `ALG:HEX[,ALG:HEX]`, which stands for one data object. */
export function parseHashes(text: string): Hashes {
  const hashes: Hashes = {};
  for (const item of text.split(',')) {
    const [, name, hex] = /^([^:]+):([0-9a-f]+)$/i.exec(item.trim()) ?? [];
    if (!name || !hex) throw usage(`"${item}" is not a digest of the form ALG:HEX`);
    const digest = requireDigest(name);
    if (hex.length !== DIGESTS[digest].size * 2) {
      throw usage(`a ${digest} digest has ${DIGESTS[digest].size * 2} hex digits, not ${hex.length}`);
    }
    const value = Buffer.from(hex, 'hex');
    if (hashes[digest]?.equals(value) === false) throw usage(`one object cannot have two ${digest} digests`);
    hashes[digest] = value;
  }
  return hashes;
}

/** The form that `parseHashes` reads. */
export function formatHash(digest: Digest, value: Buffer): string {
  return `${digest}:${value.toString('hex')}`;
}
