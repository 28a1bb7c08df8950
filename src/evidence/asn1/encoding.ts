import { type Digest, hash } from '../../pki/digests.js';
import { hashSorted } from '../hash-tree.js';
import type { Encoding, Form, RecordParts, TokenWithData } from '../model.js';
import { parseAsn1Record, readLayout } from './read.js';
import { tokenWithData, writeAsn1Record, writeSequence } from './write.js';

/** ASN.1 hashes the bare token, so there is one form only. */
const FORM: Form = 'asn1';

export const asn1Encoding: Encoding = {
  extension: '.ers',
  mediaType: 'application/octet-stream',
  ownForm: FORM,
  // RFC 4998 section 4.3 has been read both ways: some software hashes a lone value again, and some does not.
  mayHashLoneValue: true,
  parse: parseAsn1Record,
  write: writeAsn1Record,

  importedForm(): Form {
    return FORM;
  },

  tokenRanges(bytes: Buffer): [number, number][] {
    const tokens = readLayout(bytes).chains.flatMap(({ timestamps }) =>
      timestamps.map(({ timeStamp }) => timeStamp.bytes),
    );
    return tokens.map(({ byteOffset, length }) => [
      byteOffset - bytes.byteOffset,
      byteOffset - bytes.byteOffset + length,
    ]);
  },

  renewTimestamp(_form: Form, timeStamp: TokenWithData): { covered: Buffer; nextForm: Form } {
    return { covered: tokenWithData(timeStamp), nextForm: FORM };
  },

  renewHashTree(parts: RecordParts): { covered: Buffer; nextForm: Form } {
    return { covered: writeSequence(parts), nextForm: FORM };
  },

  /** RFC 4998 section 5.2, step 4 */
  renewedList(digest: Digest, objectHashes: Buffer[], sequenceHash: Buffer): Buffer[] {
    return objectHashes.map((objectHash) => hash(digest, Buffer.concat([objectHash, sequenceHash])));
  },

  /** The text of section 5.2 joins the two hashes in order, and its figure sorts them. */
  foreignLists(digest: Digest, objectHash: Buffer, sequenceHash: Buffer): Buffer[][] {
    return [[hashSorted(digest, [objectHash, sequenceHash])]];
  },
};
