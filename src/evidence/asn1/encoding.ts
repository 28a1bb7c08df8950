import { type Digest, hash } from '../../pki/digests.js';
import type { Encoding, Form, RecordParts, Sealed } from '../model.js';
import { parseAsn1Record, readLayout } from './read.js';
import { sealedToken, writeAsn1Record, writeSequence } from './write.js';

/** ASN.1 hashes the bare token, so there is one form only. */
const FORM: Form = 'asn1';

export const asn1Encoding: Encoding = {
  extension: '.ers',
  mediaType: 'application/octet-stream',
  ownForm: FORM,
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

  renewTimestamp(_form: Form, sealed: Sealed): { covered: Buffer; nextForm: Form } {
    return { covered: sealedToken(sealed), nextForm: FORM };
  },

  renewHashTree(parts: RecordParts): { covered: Buffer; nextForm: Form } {
    return { covered: writeSequence(parts), nextForm: FORM };
  },

  /** RFC 4998 section 5.2, step 4 */
  renewedList(digest: Digest, objectHashes: Buffer[], sequenceHash: Buffer): Buffer[] {
    return objectHashes.map((objectHash) => hash(digest, Buffer.concat([objectHash, sequenceHash])));
  },
};
