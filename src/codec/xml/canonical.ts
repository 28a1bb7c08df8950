import type { C14NOptions, XmlDocument, XmlElement } from 'libxml2-wasm';
import { ErsdError, required } from '../../base/errors.js';
import { childElements, withXml } from './document.js';
import { libxml } from './libxml.js';
import type { Canonicalization } from './methods.js';

/** Streams a whole document's canonical form. A chunk is valid only during the call. */
export function writeCanonical(document: XmlDocument, options: C14NOptions, write: (chunk: Uint8Array) => void): void {
  const handler = {
    write(chunk: Uint8Array): number {
      write(chunk);
      return chunk.length;
    },
    close: (): boolean => true,
  };
  try {
    document.canonicalize(handler, options);
  } catch (error) {
    const message = 'the XML has no canonical form, most likely because a namespace is a relative URI';
    throw new ErsdError('unsupported', message, { cause: error });
  }
}

export function optionsFor(method: Canonicalization, inclusivePrefixes?: string[]): C14NOptions {
  const { XML_C14N_1_0, XML_C14N_1_1, XML_C14N_EXCLUSIVE_1_0 } = libxml().XmlC14NMode;
  const exclusive = method.startsWith('exc-');
  const inclusiveMode = method.startsWith('c14n11') ? XML_C14N_1_1 : XML_C14N_1_0;
  return {
    mode: exclusive ? XML_C14N_EXCLUSIVE_1_0 : inclusiveMode,
    withComments: method.endsWith('-comments'),
    inclusiveNamespacePrefixes: exclusive ? inclusivePrefixes : undefined,
  };
}

export function canonicalDocument(document: XmlDocument, options: C14NOptions): Buffer {
  const chunks: Buffer[] = [];
  writeCanonical(document, options, (chunk) => chunks.push(Buffer.from(chunk)));
  return Buffer.concat(chunks);
}

/**
 * An element's canonical form in its context. libxml2 walks the whole document for any subtree, which would
 * make a long record quadratic, so the element is first copied under bare copies of its ancestors.
 */
export function canonicalElement(
  element: XmlElement,
  options: C14NOptions,
  checkCopy = (copy: Buffer): Buffer => copy,
): Buffer {
  let source = element.toString({ format: false, encoding: 'utf-8' });
  let depth = 0;
  for (let ancestor = element.parent; ancestor; ancestor = ancestor.parent, depth++) {
    source = `<a${inheritedFrom(ancestor)}>${source}</a>`;
  }
  return withXml(checkCopy(Buffer.from(source)), (document) => {
    let copy = document.root;
    for (; depth > 0; depth--) copy = required(childElements(copy)[0], 'the copied element');
    return canonicalDocument(document, { ...options, nodeSet: new Set([copy]) });
  });
}

/** Descendants inherit namespaces and `xml:` attributes. */
function inheritedFrom(element: XmlElement): string {
  const namespaces = Object.entries(element.nsDeclarations).map(([prefix, uri]) =>
    attribute(prefix ? `xmlns:${prefix}` : 'xmlns', uri),
  );
  const attributes = element.attrs.filter(({ prefix }) => prefix === 'xml');
  return [...namespaces, ...attributes.map(({ name, value }) => attribute(`xml:${name}`, value))].join('');
}

function attribute(name: string, value: string): string {
  return ` ${name}="${value.replace(/[&<"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)}"`;
}
