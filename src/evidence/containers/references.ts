// Pairs what a container refers to with the data that the user gave.

import type { XmlElement } from 'libxml2-wasm';
import { groupBy, remember, zip } from '../../base/collections.js';
import { unescaped } from '../../base/text.js';
import { attributeOf, requiredChild } from '../../codec/xml/document.js';
import { requireDigest } from '../../pki/digests.js';
import type { DataObject } from '../data-object.js';
import { broken, indeterminate, type Remark } from '../verifier/remark.js';
import type { Reference } from './model.js';

export const DS = 'http://www.w3.org/2000/09/xmldsig#';
export const ASIC = 'http://uri.etsi.org/02918/v1.2.1#';

/** Reads a ds:Reference or a DataObjectReference. BSI's own samples have stray full stops in the base64. */
export function readReference(element: XmlElement): Reference {
  return {
    uri: attributeOf(element, 'URI') ?? '',
    digest: requireDigest(attributeOf(requiredChild(element, DS, 'DigestMethod'), 'Algorithm') ?? '(none)'),
    value: Buffer.from(requiredChild(element, DS, 'DigestValue').content, 'base64'),
  };
}

/** Returns a function that pairs the references with data. It caches, since each record asks with the same data. */
export function pairing(references: Reference[]): <T extends DataObject>(data: T[]) => Map<Reference, T> {
  const known = new Map<DataObject[], Map<Reference, DataObject>>();
  return <T extends DataObject>(data: T[]) =>
    remember(known, data, () => pairUp<DataObject>(references, data)) as Map<Reference, T>;
}

/** Pairs by digest, else by name, and else in the order given, so that a wrong file is reported as a wrong file. */
function pairUp<T extends DataObject>(references: Reference[], data: T[]): Map<Reference, T> {
  const byHash = new Map(data.flatMap((object) => hashKeysOf(object).map((key) => [key, object] as const)));
  const pairs = new Map<Reference, T>();
  const pair = (reference: Reference, object: T | undefined): unknown => object && pairs.set(reference, object);
  const open = (): Reference[] => references.filter((reference) => !pairs.has(reference));
  const spare = (): T[] => {
    const taken = new Set([...pairs.values()].flatMap(hashKeysOf));
    return data.filter((object) => !hashKeysOf(object).some((key) => taken.has(key)));
  };

  for (const reference of references) pair(reference, byHash.get(reference.value.toString('hex')));
  const byName = new Map(spare().map((object) => [lastSegment(object.label), object]));
  for (const reference of open()) pair(reference, byName.get(lastSegment(unescaped(reference.uri))));
  const [wanted, left] = [[...groupBy(open(), ({ uri }) => uri).values()], spare()];
  if (wanted.length === left.length) {
    for (const [alike, object] of zip(wanted, left)) for (const reference of alike) pair(reference, object);
  }
  return pairs;
}

function lastSegment(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1).normalize();
}

function hashKeysOf({ readings }: DataObject): string[] {
  return readings.flatMap(({ hashes }) => Object.values(hashes).map((value) => value.toString('hex')));
}

/** The given data that is a copy of something inside the container. */
export function copiesAmong<T extends DataObject>(data: T[], inside: DataObject[]): T[] {
  const keys = new Set(data.length > 0 ? inside.flatMap(hashKeysOf) : []);
  return data.filter((object) => hashKeysOf(object).some((key) => keys.has(key)));
}

export function notGiven(references: Reference[]): Remark[] {
  return [...new Set(references.map(({ uri }) => unescaped(uri)))].map((name) =>
    indeterminate('no-data', `the record also covers ${name}, which lies outside the container and was not given`),
  );
}

/** `hash` is that of the object's bytes under the reference's digest. */
export function checkReference({ digest, value }: Reference, label: string, hash: Buffer | undefined): Remark[] {
  if (!hash) return [indeterminate('digest-missing', `no ${digest} digest was given for ${label}`)];
  return hash.equals(value)
    ? []
    : [broken('reference-mismatch', `${label} does not have the digest that the container gives for it`)];
}
