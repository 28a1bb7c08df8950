import { malformed } from './errors.js';
import { ESCAPED_BYTE, escapedByte } from './file-names.js';

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte order mark. Line ends become LF. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  const bad = text.search(/[\0\uFFFD]/);
  if (bad >= 0) {
    throw malformed(`line ${lineAt(text, bad)} is not ${encoding.toUpperCase()} text; save the file as UTF-8`);
  }
  // Some tools put a second mark in front of the first.
  return text.replace(/^\uFEFF+/, '');
}

export function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

const ESCAPED_BYTES = new RegExp(ESCAPED_BYTE, 'gu');

/** Escapes control and direction characters, so that a name can neither forge a line nor steer a terminal. */
export function printable(text: string): string {
  return text
    .replace(ESCAPED_BYTES, (character) => `\\x${escapedByte(character).toString(16)}`)
    .replace(/[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu, (character) =>
      character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
}

/** Makes text safe as content or as a quoted attribute, in XML and in HTML. */
export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Quotes a word if need be, so that a person can paste it into a shell. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Groups digits with commas. `toLocaleString` would first load its tables: a tenth of a short command's time. */
export function grouped(amount: number): string {
  return String(amount).replace(/^-?\d+/, (digits) => digits.replace(/\B(?=(\d{3})+$)/g, ','));
}

export function count(amount: number, noun: string): string {
  return `${grouped(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

/** The first few names, and how many follow. */
export function someOf(names: string[], shown = 5): string {
  const more = names.length - shown;
  return names.slice(0, shown).join(', ') + (more > 0 ? ` and ${grouped(more)} more` : '');
}

export function byteSize(bytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/** Undoes percent-encoding. Text that is not properly escaped UTF-8 stands for itself. */
export function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
