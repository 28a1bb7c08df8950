import { malformed } from '../base/errors.js';
import { CANONICALIZATION_NAMES, type Canonicalization } from '../codec/xml/methods.js';
import { type Digest, formatHash, type Hashes, parseHashes } from '../pki/digests.js';

export type Method = 'bytes' | Canonicalization;

/**
 * Which bytes of a file are hashed. A record keeps it for life, so none may ever change its meaning.
 *
 * - a method: all of the file, or its canonical XML;
 * - `cms:N`: a CMS object without its evidence record attributes from the numbered one on;
 * - `zip:METHOD:NAME`: an entry of a ZIP file. For a signature that carries records, its `cms` or `xades` reading
 *   stands in place of the method, with slashes for its colons. The files that it signs are entries too;
 * - `xaip:ID`: an object of an XAIP;
 * - `xades:S:P`: what the records in sealing property P of signature S cover. Detached files follow after a colon,
 *   in a record as their paths and in a hash job as their hashes.
 */
export type Reading =
  | Method
  | `cms:${number}`
  | `cms:${number}:sorted`
  | `zip:${string}:${string}`
  | `xaip:${string}`
  | `xades:${number}:${number}${'' | `:${string}`}`;

const METHOD = `(?:bytes|${CANONICALIZATION_NAMES.join('|')})`;
const SIGNATURE = '(?:cms/\\d+(?:/sorted)?|xades/\\d+/\\d+)';
const STORED = new RegExp(
  `^(?:${METHOD}|cms:\\d+(?::sorted)?|zip:(?:${METHOD}|${SIGNATURE}):.+|xaip:.*|xades:\\d+:\\d+(?::\\[.*\\])?)$`,
  's',
);

export function isStoredReading(value: unknown): value is Reading {
  return typeof value === 'string' && STORED.test(value);
}

/** Whether the reading names a part of a container. */
export function isInner(reading: Reading): boolean {
  return reading !== 'bytes' && reading.includes(':');
}

export function isCmsReading(reading: Reading): boolean {
  return reading.startsWith('cms:');
}

export function isEntryReading(reading: Reading): boolean {
  return reading.startsWith('zip:');
}

export function isXmlPartReading(reading: Reading): boolean {
  return reading.startsWith('xaip:') || reading.startsWith('xades:');
}

/** The canonicalization that a reading applies, or `bytes`. Containers other than ASiC have rules of their own. */
export function methodOf(reading: Reading): Method {
  const own = isEntryReading(reading) ? readingOfEntry(reading) : reading;
  return isInner(own) ? 'bytes' : (own as Method);
}

/** `own` is the reading that the entry would have as a file by itself. */
export function entryReading(name: string, own: Reading): Reading {
  return `zip:${own.replaceAll(':', '/')}:${name}`;
}

export function readingOfEntry(reading: Reading): Reading {
  return (reading.split(':', 2)[1] ?? '').replaceAll('/', ':') as Reading;
}

export function entryIn(reading: Reading): string {
  return reading.slice(entryReading('', readingOfEntry(reading)).length);
}

/** A key that is equal for all readings of one part of a container, whichever method a chain hashes it by. */
export function partOf(reading: Reading): Reading {
  if (methodOf(reading) === 'bytes') return signatureIn(reading).own;
  return isEntryReading(reading) ? entryReading(entryIn(reading), 'bytes') : 'bytes';
}

export function objectReading(id: string): Reading {
  return `xaip:${id}`;
}

export function objectIdIn(reading: Reading): string {
  return reading.slice(objectReading('').length);
}

export function signatureReading(signature: number, property: number): Reading {
  return `xades:${signature}:${property}`;
}

/** The paths are relative to the signature's folder, one for each detached reference. */
export function withDetachedPaths(own: Reading, paths: string[]): Reading {
  return paths.length === 0 ? own : (`${own}:${JSON.stringify(paths)}` as Reading);
}

export function withDetachedHashes(own: Reading, files: Hashes[]): Reading {
  const texts = files.map((hashes) =>
    Object.entries(hashes).map(([digest, value]) => formatHash(digest as Digest, value)),
  );
  return `${own}:${texts.join(';')}` as Reading;
}

/** Splits the detached files off a `xades` reading. `own` is the rest, or the whole of any other reading. */
export function signatureIn(reading: Reading): { own: Reading; paths?: string[]; hashes?: Hashes[] } {
  const [, own, detached] = /^(xades:\d+:\d+):(.+)$/s.exec(reading) ?? [];
  if (!detached) return { own: reading };
  if (!detached.startsWith('[')) return { own: own as Reading, hashes: detached.split(';').map(parseHashes) };
  try {
    return { own: own as Reading, paths: (JSON.parse(detached) as unknown[]).map(String) };
  } catch (error) {
    throw malformed(`${reading} does not say which files are meant`, error);
  }
}

/** A data object as a verifier knows it. A record may cover any one of its readings. */
export interface DataObject {
  label: string;
  readings: { reading: Reading; hashes: Hashes }[];
  /** Set if only the object's hashes were given, and its bytes were not seen. */
  byDigest?: true;
}

export function plainHashesOf({ readings }: Pick<DataObject, 'readings'>): Hashes {
  return readings.find(({ reading }) => reading === 'bytes')?.hashes ?? {};
}

/** A data object that is known only by its hashes. */
export function givenByDigest(label: string, hashes: Hashes): DataObject {
  return { label, readings: [{ reading: 'bytes', hashes }], byDigest: true };
}
