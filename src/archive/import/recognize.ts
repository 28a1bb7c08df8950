// Other software gives its records many endings, so files in a folder are also known by how they start.

import { zip } from '../../base/collections.js';
import { encodingOf } from '../../base/text.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { openZip } from '../../codec/zip/directory.js';
import { buffered, looksLikeZip, readThrough } from '../../codec/zip/reads.js';
import { AsicEntries } from '../../evidence/containers/asic-entries.js';
import { mayHaveSeal } from '../../evidence/containers/xades.js';
import { rootNameIn } from '../../evidence/containers/xml.js';
import { MAX_RECORD_SIZES } from '../../evidence/model.js';
import type { FoundFile, Storage } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import { rangesOf, statOfFile, wholeFile } from '../evidence-files.js';

/** SEQUENCE { version 1, SEQUENCE { SEQUENCE { OID, with lengths of any form. */
const LENGTH = '(?:[0-7].|80|81..|82....|83......|84........)';
const ASN1 = new RegExp(`^30${LENGTH}02010130${LENGTH}30${LENGTH}06`);
const XML = /^\s*<(?:[\w.-]+:)?EvidenceRecord\s[^>]*urn:ietf:params:xml:ns:ers/;
const WRAPPED = /^\s*<(?:[\w.-]+:)?evidenceRecord\s[^>]*tr-esor\/xaip/;
const HEAD = 4096;
const PROLOG = /<\?.*?\?>|<!--.*?-->/gs;

const ASIC_NAME = /\.(asic[es]?|sc[es])$/i;

/** A container need not carry a record. */
export type EvidenceKind = 'record' | 'container';

/** Leaves out a file that cannot be read: nothing says that it holds evidence. */
export async function recognize(storage: Storage, files: FoundFile[]): Promise<Map<FoundFile, EvidenceKind>> {
  const heads = await storage.read(files.map(({ path }) => ({ path, limit: HEAD, from: 0 })));
  const found = new Map<FoundFile, EvidenceKind>();
  for (const [file, head] of zip(files, heads)) {
    if (isFailure(head)) continue;
    if (startsLikeRecord(head)) found.set(file, 'record');
    else if (await isContainer(storage, file, head).catch(() => false)) found.set(file, 'container');
  }
  return found;
}

async function isContainer(storage: Storage, { path, name }: FoundFile, head: Buffer): Promise<boolean> {
  if (looksLikeZip(head)) {
    if (ASIC_NAME.test(name) || head.includes('mimetypeapplication/vnd.etsi.asic')) return true;
    const { size } = await statOfFile(storage, path);
    const entries = new AsicEntries(await readThrough(buffered(rangesOf(storage, path)), openZip(size)));
    return entries.hasEvidence();
  }
  if (!looksLikeXml(head)) return false;
  if (rootNameIn(head) === 'XAIP') return true;
  // A signature can be anywhere in a document of any kind.
  return mayHaveSeal(head.length < HEAD ? head : await wholeFile(storage, path, MAX_RECORD_SIZES.xml));
}

function startsLikeRecord(head: Buffer): boolean {
  if (ASN1.test(head.toString('hex', 0, 32))) return true;
  if (!looksLikeXml(head)) return false;
  const start = new TextDecoder(encodingOf(head)).decode(head).replace(PROLOG, '');
  return XML.test(start) || WRAPPED.test(start);
}
