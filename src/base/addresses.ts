// Where data or backups are kept is written as a path, or as an address such as s3://bucket/prefix.

import { resolve } from 'node:path';

const ADDRESS = /^(s3:\/\/)(.*?)\/?$/is;

/** Recognizes an address in any letter case, as a person may write it. */
export function isAddress(written: string): boolean {
  return ADDRESS.test(written);
}

/** An absolute path, or an address with its scheme in lower case and no slash at its end. */
export function resolveLocation(folder: string, written: string): string {
  const [, scheme, rest] = ADDRESS.exec(written) ?? [];
  return scheme ? scheme.toLowerCase() + rest : resolve(folder, written);
}
