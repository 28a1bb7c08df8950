// Other software gives its records many endings, so files in a folder are also known by how they start.

import { zip } from '../../base/collections.js';
import { encodingOf } from '../../base/text.js';
import type { FoundFile, Storage } from '../../objects/storage.js';
import { isFailure } from '../../objects/storage.js';
import { looksLikeXml } from '../../xml/methods.js';

/** SEQUENCE { version 1, SEQUENCE { SEQUENCE { OID, with lengths of any form. */
const LENGTH = '(?:[0-7].|80|81..|82....|83......|84........)';
const ASN1 = new RegExp(`^30${LENGTH}02010130${LENGTH}30${LENGTH}06`);
const XML = /^\s*<(?:[\w.-]+:)?EvidenceRecord\s[^>]*urn:ietf:params:xml:ns:ers/;
const PROLOG = /<\?.*?\?>|<!--.*?-->/gs;

/** Leaves out a file that cannot be read: nothing says that it is a record. */
export async function startingLikeRecords(objects: Storage, files: FoundFile[]): Promise<FoundFile[]> {
  const heads = await objects.read(files.map(({ path }) => ({ path, limit: 4096, from: 0 })));
  return zip(files, heads).flatMap(([file, head]) => (!isFailure(head) && startsLikeRecord(head) ? [file] : []));
}

function startsLikeRecord(head: Buffer): boolean {
  if (ASN1.test(head.toString('hex', 0, 32))) return true;
  return looksLikeXml(head) && XML.test(new TextDecoder(encodingOf(head)).decode(head).replace(PROLOG, ''));
}
