// Frames bytes that are already encoded. asn1js encodes the leaf values.
import * as asn1js from 'asn1js';
import { LRUCache } from 'lru-cache';
import { remember } from '../../base/collections.js';
import { iso, type Time } from '../../base/time.js';
import { CONSTRUCTED, childrenOf, type Element, octetsOf, Tag } from './reader.js';

/** An absent optional field is `undefined`. */
export type Part = Uint8Array | Nested | OctetLists | undefined;

/** A header has a tag octet, a length octet and, from a length of 128 on, as many more as the length needs. */
function headerLength(length: number): number {
  return length < 0x80 ? 2 : 6 - (Math.clz32(length) >> 3);
}

/** Writes a tag and a definite length, and returns the offset after them. */
function writeHeader(target: Buffer, offset: number, tag: number, length: number): number {
  const octets = headerLength(length) - 2;
  target[offset] = tag;
  target[offset + 1] = octets === 0 ? length : 0x80 | octets;
  if (octets > 0) target.writeUIntBE(length, offset + 2, octets);
  return offset + 2 + octets;
}

/** An element that is framed only when its parent is, so that nesting copies its content once. */
export class Nested {
  private readonly contentLength: number = 0;
  readonly length: number;

  constructor(
    private readonly tag: number,
    private readonly parts: readonly Part[],
  ) {
    for (const part of parts) this.contentLength += part?.length ?? 0;
    this.length = framedLength(this.contentLength);
  }

  toBuffer(): Buffer {
    const bytes = Buffer.allocUnsafe(this.length);
    this.writeTo(bytes, 0);
    return bytes;
  }

  /** Writes the element at `offset`, and returns the offset after it. */
  writeTo(target: Buffer, offset: number): number {
    let at = writeHeader(target, offset, this.tag, this.contentLength);
    for (const part of this.parts) {
      if (part instanceof Uint8Array) {
        target.set(part, at);
        at += part.length;
      } else if (part) {
        at = part.writeTo(target, at);
      }
    }
    return at;
  }
}

/** A list of SEQUENCE OF OCTET STRING. It is what `Nested` would write, without two objects for each hash of a tree. */
export class OctetLists {
  private readonly contentLength: number = 0;
  readonly length: number;

  constructor(
    private readonly tag: number,
    private readonly lists: readonly Uint8Array[][],
  ) {
    for (const list of lists) this.contentLength += framedLength(lengthOfOctets(list));
    this.length = framedLength(this.contentLength);
  }

  writeTo(target: Buffer, offset: number): number {
    let at = writeHeader(target, offset, this.tag, this.contentLength);
    for (const list of this.lists) {
      at = writeHeader(target, at, Tag.Sequence, lengthOfOctets(list));
      for (const value of list) {
        at = writeHeader(target, at, Tag.OctetString, value.length);
        target.set(value, at);
        at += value.length;
      }
    }
    return at;
  }
}

function lengthOfOctets(values: Uint8Array[]): number {
  let length = 0;
  for (const value of values) length += framedLength(value.length);
  return length;
}

function framedLength(contentLength: number): number {
  return headerLength(contentLength) + contentLength;
}

export function frame(tag: number, parts: readonly Part[]): Buffer {
  return new Nested(tag, parts).toBuffer();
}

/** `element` with other content, keeping its tag and an indefinite length. */
export function reframe(element: Element, parts: readonly Buffer[]): Buffer {
  if (!element.indefinite) return frame(element.tag, parts);
  return Buffer.concat([Buffer.of(element.tag, 0x80), ...parts, Buffer.of(0, 0)]);
}

/** Gives an element definite lengths and whole strings throughout. Order is kept. */
export function withDefiniteLengths(element: Element): Buffer {
  if (element.tag === (Tag.OctetString | CONSTRUCTED)) return octetString(octetsOf(element));
  if (!(element.tag & CONSTRUCTED) || (element.tag & 0x1f) === 0x1f) return element.bytes;
  return frame(element.tag, childrenOf(element).map(withDefiniteLengths));
}

export function sequence(...parts: Part[]): Buffer {
  return frame(Tag.Sequence, parts);
}

/** DER sorts the members of a SET OF. */
export function setOf(members: readonly Buffer[], tag: number = Tag.Set): Buffer {
  return frame(tag, members.toSorted(Buffer.compare));
}

export function octetString(bytes: Uint8Array): Buffer {
  return frame(Tag.OctetString, [bytes]);
}

export function bitString(bytes: Uint8Array, unusedBits = 0): Buffer {
  return frame(Tag.BitString, [Buffer.of(unusedBits), bytes]);
}

export function text(value: string, tag: number = Tag.Utf8String): Buffer {
  return frame(tag, [Buffer.from(value)]);
}

export function isOid(value: string): boolean {
  return /^([01]\.[1-3]?\d|2\.(0|[1-9]\d{0,8}))(\.(0|[1-9]\d{0,38})){0,32}$/.test(value);
}

// asn1js takes longer over one OID than ersd does over the rest of a record.
const oids = new LRUCache<string, Buffer>({ max: 200 });

export function oid(value: string): Buffer {
  return remember(oids, value, () => encoded(new asn1js.ObjectIdentifier({ value })));
}

export function integer(value: number | bigint, tag: number = Tag.Integer): Buffer {
  return encoded(asn1js.Integer.fromBigInt(value)).fill(tag, 0, 1);
}

export function generalizedTime(time: Time, tag: number = Tag.GeneralizedTime): Buffer {
  return text(
    iso(time)
      .replace(/[-:T]/g, '')
      .replace(/\.?0*Z$/, 'Z'),
    tag,
  );
}

function encoded(value: { toBER(): ArrayBuffer }): Buffer {
  return Buffer.from(value.toBER());
}

export const NULL: Buffer = Buffer.of(Tag.Null, 0);
