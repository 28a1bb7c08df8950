// A file name is bytes, and need not be UTF-8. Inside ersd each byte that is not becomes a private-use character,
// which SQLite, JSON and a command line all carry unchanged.
import { isUtf8 } from 'node:buffer';

const FIRST = 0x10fe00;
export const ESCAPED_BYTE: RegExp = /([\u{10fe80}-\u{10feff}])/u;

export function nameFromBytes(bytes: Buffer): string {
  const plain = bytes.toString();
  if (!plain.includes('\uFFFD') && !ESCAPED_BYTE.test(plain)) return plain;
  let name = '';
  for (let at = 0; at < bytes.length; ) {
    const length = [1, 2, 3, 4].find((each) => isUtf8(bytes.subarray(at, at + each)));
    const character = length && bytes.toString('utf8', at, at + length);
    // A name that has one of the stand-ins itself has that escaped too, so that no two names become one.
    const isPlain = character && !ESCAPED_BYTE.test(character);
    name += isPlain ? character : String.fromCodePoint(FIRST + bytes.readUInt8(at));
    at += isPlain ? length : 1;
  }
  return name;
}

export function escapedByte(character: string): number {
  return (character.codePointAt(0) ?? FIRST) - FIRST;
}

/** The path as node:fs must get it. */
export function onDisk(path: string): string | Buffer {
  if (!ESCAPED_BYTE.test(path)) return path;
  const parts = path.split(ESCAPED_BYTE);
  return Buffer.concat(parts.map((part, index) => (index % 2 ? Buffer.of(escapedByte(part)) : Buffer.from(part))));
}
