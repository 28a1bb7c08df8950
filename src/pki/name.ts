// X.500 names. pkijs knows their many string types.
import { LRUCache } from 'lru-cache';
import { RelativeDistinguishedNames } from 'pkijs';
import { remember } from '../base/collections.js';
import { readDer } from '../der/reader.js';
import { fingerprint } from './digests.js';

const COMMON_NAME = '2.5.4.3';
const names = new LRUCache<string, { type: string; value: string }[]>({ max: 2000 });

/** A name that cannot be read stands for its bytes. */
function attributesOf(name: Buffer): { type: string; value: string }[] {
  const id = fingerprint(name);
  return remember(names, id, () => {
    try {
      if (readDer(name).content.length === 0) return [];
      const { typesAndValues } = RelativeDistinguishedNames.fromBER(new Uint8Array(name));
      return typesAndValues.map(({ type, value }) => ({ type, value: String(value.valueBlock.value ?? value) }));
    } catch {
      return [{ type: '', value: id }];
    }
  });
}

export function commonName(name: Buffer): string {
  const attributes = attributesOf(name);
  return (attributes.findLast(({ type }) => type === COMMON_NAME) ?? attributes.at(-1))?.value ?? 'an unnamed signer';
}

/** RFC 5280 section 7.1: string type, letter case and spacing make no difference. */
export function folded(name: Buffer): string {
  return JSON.stringify(
    attributesOf(name).map(({ type, value }) => [type, value.trim().replace(/\s+/g, ' ').toLowerCase()]),
  );
}

export function sameName(a: Buffer, b: Buffer): boolean {
  return a.equals(b) || folded(a) === folded(b);
}
