// LTAP's MetaData (section 4.3).
import { ErsdError, malformed } from '../../base/errors.js';
import {
  CONSTRUCTED,
  childrenOf,
  type Element,
  Fields,
  integerOf,
  octetsOf,
  oidOf,
  Tag,
} from '../../codec/der/reader.js';
import { frame, octetString, sequence, text } from '../../codec/der/writer.js';

const MAX_METADATA_DEPTH = 16;
const MAX_VALUES = 20_000;

export type MetaValue = string | Buffer | MetaItem;

export interface MetaItem {
  /** An attribute name, an OID or a URI. */
  type: string;
  /** OIDs, URIs and integers are read as text. */
  values: MetaValue[];
  /** The item as it came, which is what evidence covers and what an export gives back. */
  encoded?: Buffer;
}

export function readMetaData(element: Element | undefined): MetaItem[] {
  let budget = MAX_VALUES;
  const readItem = (item: Element, depth: number): MetaItem => {
    if (depth > MAX_METADATA_DEPTH) {
      throw new ErsdError('too-large', `the metadata nests deeper than ${MAX_METADATA_DEPTH} levels`);
    }
    const fields = new Fields(item, 'MetaItem');
    const type = scalarOf(fields.any('type')).toString();
    const values = childrenOf(fields.take(Tag.Sequence, 'values'));
    fields.end();
    budget -= values.length + 1;
    if (budget < 0) throw new ErsdError('too-large', `the metadata has more than ${MAX_VALUES} items and values`);
    return {
      type,
      values: values.map((value) => (value.tag === Tag.Sequence ? readItem(value, depth + 1) : scalarOf(value))),
      encoded: item.bytes,
    };
  };
  return childrenOf(element).map((item) => readItem(item, 1));
}

function scalarOf(element: Element): string | Buffer {
  const tag = element.tag & ~CONSTRUCTED;
  if (tag === Tag.Oid) return oidOf(element);
  if (tag === Tag.Integer) return String(integerOf(element));
  if (tag === Tag.OctetString) return octetsOf(element);
  if (tag === Tag.Utf8String || tag === Tag.Ia5String) return octetsOf(element).toString();
  throw malformed('a metadata value is of the wrong type');
}

export function writeMetaData(items: MetaItem[], tag: number = Tag.Sequence): Buffer {
  return frame(tag, items.map(writeItem));
}

function writeItem({ type, values, encoded }: MetaItem): Buffer {
  return encoded ?? sequence(text(type), frame(Tag.Sequence, values.map(writeValue)));
}

function writeValue(value: MetaValue): Buffer {
  if (typeof value === 'string') return text(value);
  return Buffer.isBuffer(value) ? octetString(value) : writeItem(value);
}

/** One item for each field that has a value. */
export function metaItems(fields: Record<string, MetaValue | MetaValue[] | null | undefined>): MetaItem[] {
  return Object.entries(fields).flatMap(([type, value]) =>
    value === null || value === undefined ? [] : [{ type, values: [value].flat() }],
  );
}

export function valuesOf(items: MetaItem[], type: string): MetaValue[] {
  return items.flatMap((item) => (item.type === type ? item.values : []));
}

export function textOf(items: MetaItem[], type: string): string | undefined {
  return valuesOf(items, type).find((value) => typeof value === 'string');
}
