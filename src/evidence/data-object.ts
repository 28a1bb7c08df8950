import type { Hashes } from '../pki/digests.js';
import type { Canonicalization } from '../xml/methods.js';

/**
 * Which bytes of a file are hashed: all of them, its canonical XML, or a CMS object without its evidence
 * record attributes from the numbered one on.
 */
export type Reading = 'bytes' | Canonicalization | `cms:${number}` | `cms:${number}:sorted`;

export function isCmsReading(reading: Reading): boolean {
  return reading.startsWith('cms:');
}

/** A data object as a verifier knows it. A record may cover any one of its readings. */
export interface DataObject {
  label: string;
  readings: { reading: Reading; hashes: Hashes }[];
}

/** One that is known only by its hashes. */
export function givenByDigest(label: string, hashes: Hashes): DataObject {
  return { label, readings: [{ reading: 'bytes', hashes }] };
}
