import type { XmlDocument, XmlElement } from 'libxml2-wasm';
import { causeOf, ErsdError, malformed } from '../../base/errors.js';
import { encodingOf } from '../../base/text.js';
import { libxml } from './libxml.js';
import { MAX_XML_MARKUP } from './methods.js';

const MAX_XML_DEPTH = 100;

/** Parses XML for `work`, and frees it afterwards. A DTD is refused, so no entity is ever loaded or expanded. */
export function withXml<T>(source: Buffer | string, work: (document: XmlDocument) => T): T {
  const document = parse(typeof source === 'string' ? Buffer.from(source) : source);
  try {
    if (document.dtd) throw hasDtd();
    if (document.get('/*'.repeat(MAX_XML_DEPTH + 1))) throw tooDeep();
    return work(document);
  } finally {
    document.dispose();
  }
}

function parse(bytes: Buffer): XmlDocument {
  if (occurrences(bytes, '<') + occurrences(bytes, '=') > MAX_XML_MARKUP) {
    throw new ErsdError('too-large', `the XML has more than ${MAX_XML_MARKUP} tags and attributes`);
  }
  const encoding = encodingOf(bytes);
  if (declaresDtd(new TextDecoder(encoding).decode(bytes.subarray(0, 65_536)))) throw hasDtd();
  // Editors that convert a file leave its declaration as it was, so the bytes decide between UTF-8 and UTF-16.
  const declaresUtf16 = /^[^>]*encoding\s*=\s*["']utf-16/i.test(bytes.toString('latin1', 0, 100));
  const forced = encoding !== 'utf-8' || declaresUtf16;
  const source = forced ? Buffer.from(decodeStrictly(bytes, encoding)) : bytes;
  const { ParseOption, XmlDocument, XmlParseError } = libxml();
  // HUGE admits text nodes as long as a large CRL. This file's own limits replace those that HUGE lifts.
  const usual =
    ParseOption.XML_PARSE_NO_XXE |
    ParseOption.XML_PARSE_NONET |
    ParseOption.XML_PARSE_HUGE |
    ParseOption.XML_PARSE_BIG_LINES;
  try {
    return XmlDocument.fromBuffer(source, { option: usual | (forced ? ParseOption.XML_PARSE_IGNORE_ENC : 0) });
  } catch (error) {
    const detail = error instanceof XmlParseError ? error.details[0] : undefined;
    if (detail?.message.includes('Excessive depth')) throw tooDeep();
    if (detail?.message.includes('Unsupported encoding')) {
      throw new ErsdError('unsupported', `the XML cannot be read: ${causeOf(detail.message)}`, { cause: error });
    }
    const cause = detail
      ? `line ${detail.line}: the XML is not well-formed: ${causeOf(detail.message)}`
      : causeOf(error);
    throw malformed(cause, error);
  }
}

function decodeStrictly(bytes: Buffer, encoding: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    throw malformed(`the XML is not valid ${encoding.toUpperCase()}`, error);
  }
}

function declaresDtd(head: string): boolean {
  const prolog = /\s+|<\?.*?\?>|<!--.*?-->/sy;
  let at = 0;
  while (prolog.test(head)) at = prolog.lastIndex;
  return head.startsWith('<!DOCTYPE', at);
}

function occurrences(bytes: Buffer, sign: string): number {
  const byte = sign.charCodeAt(0);
  let found = 0;
  for (let at = bytes.indexOf(byte); at >= 0 && found <= MAX_XML_MARKUP; at = bytes.indexOf(byte, at + 1)) found++;
  return found;
}

function hasDtd(): ErsdError {
  return new ErsdError('unsupported', 'the XML has a DOCTYPE, and ersd reads no DTD and expands no entity');
}

function tooDeep(): ErsdError {
  return new ErsdError('too-large', `the XML nests deeper than ${MAX_XML_DEPTH} levels`);
}

export function childElements(parent: XmlElement): XmlElement[] {
  return parent.find('*').filter((node) => node instanceof libxml().XmlElement);
}

export function attributeOf(element: XmlElement, name: string): string | undefined {
  return element.attr(name)?.value.trim();
}

export function elementsAt(context: XmlElement, path: string, namespaces?: Record<string, string>): XmlElement[] {
  return context.find(path, namespaces) as XmlElement[];
}

export function childrenNamed(parent: XmlElement, namespace: string, name: string): XmlElement[] {
  return childElements(parent).filter((child) => child.name === name && child.namespaceUri === namespace);
}

export function optionalChild(parent: XmlElement, namespace: string, name: string): XmlElement | undefined {
  const [first, second] = childrenNamed(parent, namespace, name);
  if (second) throw malformed(`line ${second.line}: <${parent.name}> has a second <${name}>`);
  return first;
}

export function requiredChild(parent: XmlElement, namespace: string, name: string): XmlElement {
  const found = optionalChild(parent, namespace, name);
  if (!found) throw malformed(`line ${parent.line}: <${parent.name}> has no <${name}>`);
  return found;
}
