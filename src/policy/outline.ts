// Published policies have one structure in two syntaxes. Both are brought to an outline, which is then read once.
import { type Node as JsonNode, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import type { XmlElement } from 'libxml2-wasm';
import { ErsdError } from '../base/errors.js';
import { decodeText } from '../base/text.js';
import { Mistakes } from '../base/yaml.js';
import { childElements, withXml } from '../codec/xml/document.js';

/** An element, an attribute or a JSON property. A JSON array gives one entry for each of its items. */
export interface Outline {
  name: string;
  text: string;
  line: number;
  children: Outline[];
}

/** Notes a departure from the schema, and what was assumed. */
export type Warn = (line: number, message: string) => void;

const DSSC = 'urn:ietf:params:xml:ns:dssc';

export function outlineOfXml(bytes: Buffer, warn: Warn): Outline {
  const convert = (element: XmlElement): Outline => {
    const { name, line, namespaceUri } = element;
    if (name === 'MoreDetails' && namespaceUri === DSSC) {
      warn(line, "MoreDetails is in RFC 5698's namespace; read as ETSI's element");
    }
    if (name === 'SecuritySuitabilityPolicy' && namespaceUri !== DSSC) {
      warn(line, `the namespace is not ${DSSC}; read as if it were`);
    }
    const attributes = element.attrs.map((attribute) => ({
      name: attribute.name,
      text: attribute.value.trim(),
      line,
      children: [],
    }));
    const children = childElements(element).map(convert);
    return {
      name,
      line,
      text: children.length > 0 ? '' : element.content.trim(),
      children: [...attributes, ...children],
    };
  };
  return withXml(bytes, (document) => convert(document.root));
}

const LISTS = ['Algorithm', 'Evaluation', 'Parameter'];
const MAX_JSON_DEPTH = 32;

export function outlineOfJson(bytes: Buffer, warn: Warn): Outline {
  const text = decodeText(bytes);
  const lineOf = lineFinder(text);
  const convert = (name: string, node: JsonNode, depth: number): Outline[] => {
    if (depth > MAX_JSON_DEPTH) throw tooDeep();
    if (node.type === 'array') return (node.children ?? []).flatMap((item) => convert(name, item, depth + 1));
    const line = lineOf(node.offset);
    if (node.type === 'null') {
      warn(line, `${name} is null; read as if it were left out`);
      return [];
    }
    if (LISTS.includes(name) && node.parent?.type !== 'array') {
      warn(line, `${name} is not an array; read as a list of one`);
    }
    if (/^(Min|Max)$/.test(name) && node.type === 'string') warn(line, `${name} is a string; read as a number`);
    const children = (node.children ?? []).flatMap(({ children: [key, value] = [] }) =>
      value ? convert(String(key?.value), value, depth + 1) : [],
    );
    return [{ name, line, text: String(node.value ?? '').trim(), children }];
  };
  const top = convert('', parseJson(text, lineOf), 0)[0]?.children ?? [];
  return (
    top.find(({ name }) => /^SecuritySuitabilityPolicy/i.test(name)) ?? {
      name: 'JSON',
      text: '',
      line: 1,
      children: top,
    }
  );
}

function parseJson(text: string, lineOf: (offset: number) => number): JsonNode {
  const errors: ParseError[] = [];
  let root: JsonNode | undefined;
  try {
    root = parseTree(text, errors, { allowTrailingComma: true });
  } catch (error) {
    throw error instanceof RangeError ? tooDeep() : error;
  }
  const [error] = errors;
  if (root && !error) return root;
  const cause = error
    ? printParseErrorCode(error.error)
        .replace(/\B[A-Z]/g, ' $&')
        .toLowerCase()
    : 'it is empty';
  throw new Mistakes([`line ${lineOf(error?.offset ?? 0)}: the JSON is not well-formed: ${cause}`]);
}

/** Returns a function from an offset to its line. The offsets must rise, as they do in one walk through the text. */
function lineFinder(text: string): (offset: number) => number {
  let line = 1;
  let at = 0;
  return (offset) => {
    for (; at < offset; at++) if (text[at] === '\n') line++;
    return line;
  };
}

function tooDeep(): ErsdError {
  return new ErsdError('too-large', `the JSON nests deeper than ${MAX_JSON_DEPTH} levels`);
}
