// Finding one's way in an RFC 6283 document.

import type { C14NOptions, XmlDocument, XmlElement } from 'libxml2-wasm';
import { nonEmpty } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import { attributeOf, childrenNamed, optionalChild, requiredChild } from '../../codec/xml/document.js';
import type { Canonicalization } from '../../codec/xml/methods.js';

import { methodIn, mistakeAt } from '../../codec/xml/values.js';

export const ERS = 'urn:ietf:params:xml:ns:ers';

export function recordElement({ root }: XmlDocument): XmlElement {
  if (root.name !== 'EvidenceRecord' || root.namespaceUri !== ERS) {
    throw malformed(`it is XML, but its root <${root.name}> is not an RFC 6283 EvidenceRecord`);
  }
  // Section 6: a later minor version only adds what an older reader may ignore.
  const version = attributeOf(root, 'Version') ?? 'none';
  if (!/^0*1(\.\d+)?$/.test(version)) {
    throw new ErsdError('unsupported', `the record has version ${version}, and RFC 6283 defines only 1.0`);
  }
  return root;
}

export function all(parent: XmlElement | undefined, name: string): XmlElement[] {
  return parent ? childrenNamed(parent, ERS, name) : [];
}

export function optional(parent: XmlElement, name: string): XmlElement | undefined {
  return optionalChild(parent, ERS, name);
}

export function one(parent: XmlElement, name: string): XmlElement {
  return requiredChild(parent, ERS, name);
}

/** The children of this name, sorted by their Order attributes and not by their position in the document. */
export function ordered(parent: XmlElement, name: string): [XmlElement, ...XmlElement[]] {
  const elements = all(parent, name).map((element) => ({ element, order: orderOf(element) }));
  if (new Set(elements.map(({ order }) => order)).size < elements.length) {
    throw mistakeAt(parent, `two <${name}> have the same Order`);
  }
  const sorted = elements.sort((a, b) => a.order - b.order).map(({ element }) => element);
  return nonEmpty(sorted, `line ${parent.line}: <${parent.name}>`);
}

export function orderOf(element: XmlElement): number {
  const order = attributeOf(element, 'Order') ?? '';
  if (!/^\+?\d{1,9}$/.test(order)) throw mistakeAt(element, `<${element.name}> has no valid Order`);
  return Number(order);
}

export function canonicalizationOf(chain: XmlElement): { name: Canonicalization; options: C14NOptions } {
  return methodIn(one(chain, 'CanonicalizationMethod'));
}
