// Parses a client's JSON, and refuses what parsing would silently alter.
import { visit } from 'jsonc-parser';
import { ErsdError, malformed, usage } from '../../base/errors.js';

const MAX_JSON_DEPTH = 16;

export function parseJson(bytes: Buffer): unknown {
  checkDepth(bytes);
  const { text, value } = parse(bytes);
  checkNothingLost(text);
  return value;
}

function parse(bytes: Buffer): { text: string; value: unknown } {
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    return { text, value: JSON.parse(text) };
  } catch (error) {
    throw malformed('the body is not well-formed JSON in UTF-8', error);
  }
}

/** The depth is counted on the bytes, before anything is built from them. */
function checkDepth(bytes: Buffer): void {
  const [quote, backslash, openArray, closeArray, openObject, closeObject] = Buffer.from('"\\[]{}');
  let depth = 0;
  let inString = false;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === quote) {
      inString = !inString;
    } else if (inString) {
      at += byte === backslash ? 1 : 0;
    } else if (byte === closeArray || byte === closeObject) {
      depth--;
    } else if ((byte === openArray || byte === openObject) && ++depth > MAX_JSON_DEPTH) {
      throw new ErsdError('too-large', `the JSON nests deeper than ${MAX_JSON_DEPTH} levels`);
    }
  }
}

/** RFC 8259 sections 4 and 6: of two equal names only one survives, and a number is rounded to 53 bits. */
function checkNothingLost(text: string): void {
  const open: Set<string>[] = [];
  visit(text, {
    onObjectBegin: (): void => void open.push(new Set()),
    onObjectEnd: (): void => void open.pop(),
    onObjectProperty: (name): void => {
      if (open.at(-1)?.has(name)) throw usage(`the name "${name.slice(0, 60)}" is twice in one object`);
      open.at(-1)?.add(name);
    },
    onLiteralValue: (value, offset, length): void => {
      if (typeof value !== 'number') return;
      const sent = text.slice(offset, offset + length);
      if (Number.isFinite(value) && exactValue(sent) === exactValue(String(value))) return;
      throw usage(`the number ${sent.slice(0, 60)} cannot be kept exactly; send it as a string`);
    },
  });
}

/** Returns a text that is the same for all spellings of one magnitude. */
function exactValue(number: string): string {
  const [mantissa = '', exponent = '0'] = number.replace('-', '').split(/e/i);
  const [whole = '', fraction = ''] = mantissa.split('.');
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first < 0) return '0';
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return `0.${digits.slice(first, end)}e${Number(exponent) + whole.length - first}`;
}
