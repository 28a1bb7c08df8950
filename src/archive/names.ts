// The names of evidence files, as exports write them and as imports and folder walks know them.
import { OWN_FILE_PREFIX } from '../base/files.js';

/** The index lies beside exported records, and names the data of those whose file name cannot. */
export const INDEX_FILE = `${OWN_FILE_PREFIX}index.jsonl`;

const RECORD = /\.(ers|er\.xml)$/i;
const TOKEN = /\.(tst|tsr)$/i;
const SIGNATURE = /\.(p7m|p7s)$/i;

export function isOwnName(name: string, isFolder = false): boolean {
  return name.startsWith(OWN_FILE_PREFIX) || (!isFolder && isRecordName(name));
}

export function isRecordName(name: string): boolean {
  return RECORD.test(name);
}

export function isSignatureName(name: string): boolean {
  return SIGNATURE.test(name);
}

/** Returns `x.pdf` for `x.pdf.ers`, and undefined if the name is not that of an evidence file. */
export function dataPathFor(path: string): string | undefined {
  const ending = [RECORD, TOKEN, SIGNATURE].find((pattern) => pattern.test(path));
  return ending && path.replace(ending, '');
}
