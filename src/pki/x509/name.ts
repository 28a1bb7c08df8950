// X.500 names, and the GeneralNames of X.509.
import { LRUCache } from 'lru-cache';
import { remember } from '../../base/collections.js';
import { childrenOf, context, type Element, oidOf, readDer, Tag } from '../../codec/der/reader.js';
import { fingerprint } from '../digests.js';

/** The tags of GeneralName (RFC 5280 section 4.2.1.6). */
export const NameForm = { Email: 0x81, Dns: 0x82, Directory: context(4), Uri: 0x86, Address: 0x87 } as const;

interface Attribute {
  type: string;
  value: string;
}

const COMMON_NAME = '2.5.4.3';
const ORGANISATION = '2.5.4.10';
const EMAIL_ADDRESS = '1.2.840.113549.1.9.1';
const names = new LRUCache<string, Attribute[][]>({ max: 2000 });

/** A name that cannot be read stands for its bytes. */
function attributesOf(name: Buffer): Attribute[][] {
  const id = fingerprint(name);
  return remember(names, id, () => {
    try {
      return childrenOf(readDer(name)).map(attributesIn);
    } catch {
      return [[{ type: '', value: id }]];
    }
  });
}

function attributesIn(rdn: Element): Attribute[] {
  return childrenOf(rdn)
    .map(childrenOf)
    .map(([type, value]) => ({ type: oidOf(type), value: value ? textOf(value) : '' }));
}

const [NUMERIC, TELETEX, VISIBLE, UNIVERSAL, BMP] = [0x12, 0x14, 0x1a, 0x1c, 0x1e];

function textOf({ tag, content, bytes }: Element): string {
  if (tag === Tag.Utf8String) return content.toString();
  if (tag === BMP) return new TextDecoder('utf-16be').decode(content);
  if (tag === UNIVERSAL) {
    return Array.from({ length: content.length / 4 }, (_, index) =>
      String.fromCodePoint(content.readUInt32BE(index * 4)),
    ).join('');
  }
  const isText = [Tag.PrintableString, Tag.Ia5String, NUMERIC, TELETEX, VISIBLE].includes(tag);
  return isText ? content.toString('latin1') : `#${bytes.toString('hex')}`;
}

export function commonName(name: Buffer): string {
  const attributes = attributesOf(name).flat();
  return (attributes.findLast(({ type }) => type === COMMON_NAME) ?? attributes.at(-1))?.value ?? 'an unnamed signer';
}

export function organisationIn(name: Buffer): string | null {
  return (
    attributesOf(name)
      .flat()
      .findLast(({ type }) => type === ORGANISATION)?.value ?? null
  );
}

export function emailAddressesIn(name: Buffer): string[] {
  return attributesOf(name)
    .flat()
    .flatMap(({ type, value }) => (type === EMAIL_ADDRESS ? [value] : []));
}

/**
 * RFC 5280 section 7.1: string type, letter case and spacing make no difference, nor does the order within a relative
 * name. A name lies below another if its folded form starts with the other's.
 */
export function folded(name: Buffer): string {
  return attributesOf(name).map(foldedRdn).join('');
}

function foldedRdn(attributes: Attribute[]): string {
  const fold = (value: string): string => value.normalize('NFKC').trim().replace(/\s+/g, ' ').toLowerCase();
  return JSON.stringify(attributes.map(({ type, value }) => `${type}=${fold(value)}`).sort());
}

export function sameName(a: Buffer, b: Buffer): boolean {
  return a.equals(b) || folded(a) === folded(b);
}

/** A key that is equal for GeneralNames that count as the same. A directory name's key is its folded form. */
export function generalNameKey({ tag, content }: Element): string {
  if (tag === NameForm.Directory) return folded(content);
  // Section 7.4: the scheme and the host of an address are compared without regard to case.
  return `${tag}:${content.toString('latin1').replace(/^[a-z]+:\/\/[^/]*/i, (start) => start.toLowerCase())}`;
}

/** The key of a name that is given relative to a folded one. */
export function relativeNameKey(base: string, rdn: Element): string {
  return base + foldedRdn(attributesIn(rdn));
}

export function addressesAmong(names: (Element | undefined)[]): string[] {
  return names.flatMap((name) => (name?.tag === NameForm.Uri ? [name.content.toString('latin1')] : []));
}
