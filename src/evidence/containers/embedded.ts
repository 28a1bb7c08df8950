// What XAdES and XAIP share: records inside an XML document, and parts of it that are hashed.

import { randomUUID } from 'node:crypto';
import type { XmlAttribute, XmlElement } from 'libxml2-wasm';
import { ErsdError, naming } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { canonicalDocument, canonicalElement, optionsFor } from '../../codec/xml/canonical.js';
import { requiredChild, withXml } from '../../codec/xml/document.js';
import { base64Of } from '../../codec/xml/values.js';
import { type Digest, type Hashes, hash } from '../../pki/digests.js';
import { ENCODINGS } from '../encodings.js';
import type { Syntax } from '../model.js';
import { ERS } from '../xml/elements.js';
import type { HeldRecord } from './model.js';

/** The element that is a record, or holds one in base64. */
export interface Slot {
  element: XmlElement;
  syntax: Syntax;
  /** Whether an archive time-stamp covers the element, which must then stay as it is. */
  isCovered?: boolean;
}

export function readEmbedded({ element, syntax }: Slot, budget: Budget): HeldRecord {
  return naming(`the record in line ${element.line}`, () => {
    const bytes = budget.spend(syntax === 'asn1' ? base64Of(element) : standalone(element));
    return { bytes, record: ENCODINGS[syntax].parse(bytes) };
  });
}

/**
 * The record as a document of its own. It keeps its ancestors' namespaces, since inclusive canonicalization hashes
 * them.
 */
function standalone(element: XmlElement): Buffer {
  const bytes = canonicalElement(element, optionsFor('c14n-comments'));
  if (element.namespaceUri === ERS) return bytes;
  // TR-ESOR gives the record's root a name of its own.
  const { prefix } = requiredChild(element, ERS, 'ArchiveTimeStampSequence');
  const declared = element.namespaceForPrefix(prefix);
  if (declared && declared !== ERS) throw new ErsdError('unsupported', 'its prefix is in use for another namespace');
  const declaration = declared ? '' : ` xmlns${prefix && `:${prefix}`}="${ERS}"`;
  return Buffer.from(renamed(bytes.toString(), qualified(prefix, 'EvidenceRecord'), declaration));
}

/** The document with another record in the slot. It comes out in canonical form, which changes no hash. */
export function withEmbedded({ element, syntax }: Slot, record: Buffer): Buffer {
  const { doc, prefix, name } = element;
  const marker = randomUUID();
  let replacement = record.toString('base64');
  if (syntax === 'asn1') {
    while (element.firstChild) element.firstChild.remove();
    element.addText(marker);
  } else {
    const text = withXml(record, ({ root }) => {
      // Drops the xml: attributes that the record took from its ancestors. RFC 6283's schema forbids them, and here the
      // record inherits them again.
      for (const attribute of root.attrs) if (isInherited(attribute, element)) attribute.remove();
      return canonicalElement(root, optionsFor('c14n-comments'));
    }).toString();
    replacement = element.namespaceUri === ERS ? text : renamed(text, qualified(prefix, name));
    element.prependText(marker);
    element.remove();
  }
  const [before, after] = canonicalDocument(doc, optionsFor('c14n-comments')).toString().split(marker);
  return Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>\n${before}${replacement}${after}`);
}

function isInherited({ prefix, name, value }: XmlAttribute, element: XmlElement): boolean {
  if (prefix !== 'xml') return false;
  for (let holder: XmlElement | null = element; holder; holder = holder.parent) {
    const found = holder.attrs.find((attribute) => attribute.prefix === prefix && attribute.name === name);
    if (found) return holder !== element && found.value === value;
  }
  return false;
}

function qualified(prefix: string, name: string): string {
  return prefix ? `${prefix}:${name}` : name;
}

/** `element` is in canonical form. */
function renamed(element: string, name: string, attributes = ''): string {
  return `<${name}${attributes}${element.slice(element.search(/[ >]/), element.lastIndexOf('</'))}</${name}>`;
}

export function hashAll(bytes: Buffer, digests: Digest[]): Hashes {
  return Object.fromEntries(digests.map((digest) => [digest, hash(digest, bytes)]));
}

const EXPANSION = { free: 32 * MIB, factor: 16 };

/** Bounds the work on a document by its size, since many small references can each stand for the whole of it. */
export class Budget {
  private left: number;

  constructor(size: number) {
    this.left = EXPANSION.free + EXPANSION.factor * size;
  }

  spend(bytes: Buffer): Buffer {
    this.left -= bytes.length;
    if (this.left >= 0) return bytes;
    throw new ErsdError('too-large', `its references come to more than ${EXPANSION.factor} times its size`);
  }

  /** Charges for the element's copy, which has all the namespaces around it, even those that the method drops. */
  canonical(element: XmlElement, options: Parameters<typeof canonicalElement>[1]): Buffer {
    return canonicalElement(element, options, (copy) => this.spend(copy));
  }
}
