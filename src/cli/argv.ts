import { readFileSync } from 'node:fs';
import { nameFromBytes } from '../base/file-names.js';

/** Returns the arguments' exact bytes. Node has replaced those that are not UTF-8, but Linux still has them. */
export function exactArguments(): string[] {
  const decoded = process.argv.slice(2);
  if (process.platform !== 'linux' || !decoded.some((text) => text.includes('\uFFFD'))) return decoded;
  const raw = readFileSync('/proc/self/cmdline', 'latin1')
    .split('\0')
    .slice(-decoded.length - 1, -1);
  return decoded.map((text, index) =>
    text.includes('\uFFFD') ? nameFromBytes(Buffer.from(raw[index] ?? '', 'latin1')) : text,
  );
}
