// Slices BER and DER without re-encoding anything: hash links depend on the bytes as stored.

import { boundedCache } from '../../base/cache.js';
import { remember } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import { parseTime, type Time } from '../../base/time.js';

export const Tag = {
  Boolean: 0x01,
  Integer: 0x02,
  BitString: 0x03,
  OctetString: 0x04,
  Null: 0x05,
  Oid: 0x06,
  Enumerated: 0x0a,
  Utf8String: 0x0c,
  PrintableString: 0x13,
  Ia5String: 0x16,
  UtcTime: 0x17,
  GeneralizedTime: 0x18,
  Sequence: 0x30,
  Set: 0x31,
} as const;

export const CONSTRUCTED = 0x20;
const MAX_DEPTH = 64;
const MAX_CHILDREN = 200_000;

/** The tag of a constructed `[number]`. */
export function context(number: number): number {
  return 0xa0 + number;
}

export interface Element {
  tag: number;
  /** Header, content and, for an indefinite length, the end marker. */
  bytes: Buffer;
  content: Buffer;
  indefinite: boolean;
  depth: number;
}

/** Reads the one element that fills `bytes`. */
export function readDer(bytes: Buffer): Element {
  const element = readElement(bytes);
  const extra = bytes.length - element.bytes.length;
  if (extra > 0) throw malformed(`${extra} stray bytes follow the ASN.1 data`);
  return element;
}

export function readElement(bytes: Buffer, start = 0, depth = 0): Element {
  const [from, to, end] = measure(bytes, start, depth);
  const tag = byteAt(bytes, start);
  return { tag, bytes: bytes.subarray(start, end), content: bytes.subarray(from, to), indefinite: to !== end, depth };
}

/** The offsets at which an element's content starts and ends, and at which the element ends. */
function measure(bytes: Buffer, start: number, depth: number): [number, number, number] {
  if (depth > MAX_DEPTH) throw new ErsdError('too-large', `the ASN.1 nests deeper than ${MAX_DEPTH} levels`);
  const tag = byteAt(bytes, start);
  if (tag === 0) throw malformed('the ASN.1 data has an end marker where a value belongs');
  let at = start + 1;
  if ((tag & 0x1f) === 0x1f) while (byteAt(bytes, at++) & 0x80);
  let length = byteAt(bytes, at++);
  if (length === 0x80) {
    if (!(tag & CONSTRUCTED)) throw malformed('a primitive ASN.1 value has no length');
    let to = at;
    while (byteAt(bytes, to) !== 0 || byteAt(bytes, to + 1) !== 0) to = measure(bytes, to, depth + 1)[2];
    return [at, to, to + 2];
  }
  if (length > 0x80) {
    let octets = length & 0x7f;
    for (length = 0; octets > 0; octets--) length = length * 256 + byteAt(bytes, at++);
  }
  if (at + length > bytes.length) throw truncated();
  return [at, at + length, at + length];
}

function byteAt(bytes: Buffer, offset: number): number {
  const byte = bytes[offset];
  if (byte === undefined) throw truncated();
  return byte;
}

function truncated(): ErsdError {
  return malformed('the ASN.1 data is truncated');
}

/** Yields the children one at a time, for lists too long to hold, such as a CRL's. */
export function* eachChild(parent: Element): Generator<Element> {
  if (!(parent.tag & CONSTRUCTED)) throw malformed('an ASN.1 value is primitive where a structure belongs');
  for (let at = 0; at < parent.content.length; ) {
    const child = readElement(parent.content, at, parent.depth + 1);
    at += child.bytes.length;
    yield child;
  }
}

/** An absent optional list reads as an empty one. */
export function childrenOf(parent: Element | undefined): Element[] {
  const children: Element[] = [];
  for (const child of parent ? eachChild(parent) : []) {
    if (children.push(child) > MAX_CHILDREN) {
      throw new ErsdError('too-large', `an ASN.1 list has more than ${MAX_CHILDREN} entries`);
    }
  }
  return children;
}

export function expectTag(element: Element | undefined, tag: number, what: string): Element {
  if (element?.tag !== tag) throw malformed(`${what} is ${element ? 'of the wrong type' : 'missing'}`);
  return element;
}

/** Reads the fields of a SEQUENCE in order. */
export class Fields {
  private readonly rest: Element[];

  constructor(
    element: Element | undefined,
    private readonly what: string,
    tag: number = Tag.Sequence,
  ) {
    this.rest = childrenOf(expectTag(element, tag, what));
  }

  take(tag: number, name: string): Element {
    return expectTag(this.rest.shift(), tag, `${this.what}.${name}`);
  }

  any(name: string): Element {
    return this.take(this.rest[0]?.tag ?? 0, name);
  }

  /** The next field if it has one of these tags; with no tags, whatever comes next. */
  optional(...tags: number[]): Element | undefined {
    return tags.length === 0 || tags.includes(this.rest[0]?.tag ?? 0) ? this.rest.shift() : undefined;
  }

  end(): void {
    if (this.rest.length > 0) throw malformed(`${this.what} has an unexpected field`);
  }
}

/** The same few OIDs come up in every token, and their arcs may need BigInt, which is slow. */
const knownOids = boundedCache<string, string>(1000);

export function oidOf(element: Element | undefined): string {
  const { content } = expectTag(element, Tag.Oid, 'an object identifier');
  if (content.length > 128 || (content.at(-1) ?? 0x80) & 0x80) throw malformed('an object identifier is damaged');
  return remember(knownOids, content.toString('latin1'), () => decodeOid(content));
}

function decodeOid(content: Buffer): string {
  const arcs: bigint[] = [];
  let arc = 0n;
  for (const byte of content) {
    arc = (arc << 7n) | BigInt(byte & 0x7f);
    if (byte & 0x80) continue;
    if (arcs.length > 0) arcs.push(arc);
    else arcs.push(...(arc < 80n ? [arc / 40n, arc % 40n] : [2n, arc - 80n]));
    arc = 0n;
  }
  return arcs.join('.');
}

export function integerOf({ content }: Element): bigint {
  if (content.length === 0 || content.length > 128) throw malformed('an integer is empty or too long');
  return BigInt.asIntN(content.length * 8, BigInt(`0x${content.toString('hex')}`));
}

/** The value of a string type, which BER may send in pieces. */
export function octetsOf(element: Element): Buffer {
  return element.tag & CONSTRUCTED ? Buffer.concat(childrenOf(element).map(octetsOf)) : element.content;
}

export function timeOf(element: Element): Time {
  let text = element.content.toString('latin1', 0, 40);
  // RFC 5280 section 4.1.2.5.1
  if (element.tag === Tag.UtcTime) text = `${text < '50' ? '20' : '19'}${text}`;
  else expectTag(element, Tag.GeneralizedTime, 'a time');
  const time = parseTime(text.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?Z)$/, '$1-$2-$3T$4:$5:$6'));
  if (time === undefined) throw malformed('a time is not a valid UTC time');
  return time;
}

/** An AlgorithmIdentifier's OID, and its parameters unless they are absent or NULL. */
export function algorithmOf(element: Element, tag: number = Tag.Sequence): { oid: string; parameters?: Element } {
  const fields = new Fields(element, 'AlgorithmIdentifier', tag);
  const oid = oidOf(fields.any('algorithm'));
  const parameters = fields.optional();
  return { oid, parameters: parameters?.tag === Tag.Null ? undefined : parameters };
}
