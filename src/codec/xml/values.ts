// Values that XML Signature defines, and that other formats borrow from it.

import type { C14NOptions, XmlElement } from 'libxml2-wasm';
import { ErsdError, malformed } from '../../base/errors.js';
import { optionsFor } from './canonical.js';
import { attributeOf, childElements } from './document.js';
import { CANONICALIZATION_NAMES, CANONICALIZATIONS, type Canonicalization } from './methods.js';

/** Decodes base64 strictly. Node's decoder skips what it does not know, which would let a changed value pass. */
export function base64Of(element: XmlElement): Buffer {
  const text = element.content.replace(/[ \t\r\n]/g, '');
  const bytes = Buffer.from(text, 'base64');
  if (bytes.toString('base64') !== text) throw mistakeAt(element, `<${element.name}> is not base64`);
  return bytes;
}

/** Reads a CanonicalizationMethod, or a Transform that is one. */
export function methodIn(method: XmlElement): { name: Canonicalization; options: C14NOptions } {
  const uri = attributeOf(method, 'Algorithm');
  const name = CANONICALIZATION_NAMES.find((known) => CANONICALIZATIONS[known] === uri);
  if (!name) {
    throw new ErsdError('unsupported', `line ${method.line}: the canonicalization method ${uri} is not supported`);
  }
  const inclusive = childElements(method).find((child) => child.name === 'InclusiveNamespaces');
  const prefixes = inclusive && attributeOf(inclusive, 'PrefixList');
  return { name, options: optionsFor(name, prefixes ? prefixes.split(/\s+/) : undefined) };
}

export function mistakeAt({ line }: XmlElement, message: string): ErsdError {
  return malformed(`line ${line}: ${message}`);
}
