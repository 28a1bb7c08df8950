// Other software gives its records many endings, so files in a folder are also known by how they start.

import { readSync } from 'node:fs';
import { withRegularFile } from '../../base/files.js';
import { encodingOf } from '../../base/text.js';
import { looksLikeXml } from '../../xml/methods.js';

const start = Buffer.alloc(4096);
/** SEQUENCE { version 1, SEQUENCE { SEQUENCE { OID, with lengths of any form. */
const LENGTH = '(?:[0-7].|80|81..|82....|83......|84........)';
const ASN1 = new RegExp(`^30${LENGTH}02010130${LENGTH}30${LENGTH}06`);
const XML = /^\s*<(?:[\w.-]+:)?EvidenceRecord\s[^>]*urn:ietf:params:xml:ns:ers/;
const PROLOG = /<\?.*?\?>|<!--.*?-->/gs;

/** False for a file that cannot be read: nothing says that it is a record. */
export function startsLikeRecord(path: string): boolean {
  try {
    const head = start.subarray(
      0,
      withRegularFile(path, (descriptor) => readSync(descriptor, start)),
    );
    if (ASN1.test(head.toString('hex', 0, 32))) return true;
    return looksLikeXml(head) && XML.test(new TextDecoder(encodingOf(head)).decode(head).replace(PROLOG, ''));
  } catch {
    return false;
  }
}
