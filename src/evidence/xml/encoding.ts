import { required } from '../../base/errors.js';
import type { Canonicalization } from '../../codec/xml/methods.js';
import type { Digest } from '../../pki/digests.js';
import type { Encoding, Form, RecordParts, TokenWithData } from '../model.js';
import { ERS } from './elements.js';
import {
  closeSequence,
  describeEnd,
  type ImportedTimeStamp,
  informationFor,
  type Wrapping,
  writeImported,
} from './imported.js';
import * as markup from './markup.js';
import { parseXmlRecord } from './read.js';

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
const NAMESPACE = ` xmlns="${ERS}"`;
const OWN_FORM: Form = formOf({ prefix: '', startTag: `<TimeStamp${NAMESPACE}>` });

export const xmlEncoding: Encoding = {
  extension: '.er.xml',
  mediaType: 'application/xml',
  ownForm: OWN_FORM,
  // RFC 6283 section 3.1.1 leaves no doubt that a lone value is not hashed again.
  mayHashLoneValue: false,
  parse: parseXmlRecord,

  write(parts: RecordParts): Buffer {
    if (parts.imported) {
      return Buffer.from(`${DECLARATION}${writeImported(parts.imported.bytes, parts, methodOf(parts))}\n`);
    }
    const content = [
      parts.encryption && markup.encryptionInformation(parts.encryption),
      markup.supportingInformation('', parts, false),
      ownSequence(parts, ''),
    ];
    return Buffer.from(
      `${DECLARATION}${markup.element('', 'EvidenceRecord', `${NAMESPACE} Version="1.0"`, content.join(''))}\n`,
    );
  },

  importedForm(bytes: Buffer): Form {
    return JSON.stringify(describeEnd(bytes));
  },

  /** The ranges only save space: a token that the pattern misses, as in UTF-16, stays with the record's own bytes. */
  tokenRanges(bytes: Buffer): [number, number][] {
    const tokens = bytes.toString('latin1').matchAll(/(TimeStampToken\s[^<>]{1,200}>)([^<]{256,})/g);
    return [...tokens].map(({ index, 0: whole, 1: tag = '' }) => [index + tag.length, index + whole.length]);
  },

  /** RFC 6283 section 4.2.1: the canonical TimeStamp element, with its validation data. */
  renewTimestamp(form: Form, timeStamp: TokenWithData): { covered: Buffer; nextForm: Form } {
    const { prefix, startTag, imported } = JSON.parse(form) as Wrapping & { imported?: ImportedTimeStamp };
    const covered = imported
      ? imported.before + informationFor(imported.slot, timeStamp.validation) + imported.after
      : `${startTag}${markup.timeStampContent(prefix, timeStamp)}</${prefix}TimeStamp>`;
    return { covered: Buffer.from(covered), nextForm: formOf({ prefix, startTag }) };
  },

  renewHashTree(parts: RecordParts): { covered: Buffer | string; nextForm: Form } {
    if (!parts.imported) return { covered: ownSequence(parts, NAMESPACE), nextForm: OWN_FORM };
    const { covered, wrapping } = closeSequence(
      writeImported(parts.imported.bytes, parts, methodOf(parts)),
      methodOf(parts),
    );
    return { covered, nextForm: formOf(wrapping) };
  },

  /** RFC 6283 section 4.2.2, step 7: the hashes stand side by side, where RFC 4998 joins them. */
  renewedList(_digest: Digest, objectHashes: Buffer[], sequenceHash: Buffer): Buffer[] {
    return [...objectHashes, sequenceHash];
  },

  foreignLists(): Buffer[][] {
    return [];
  },
};

function ownSequence(parts: RecordParts, attributes: string): string {
  const chains = parts.chains.map((chain, index) => markup.chain('', index + 1, chain, methodOf(parts)));
  return markup.element('', 'ArchiveTimeStampSequence', attributes, chains.join(''));
}

function formOf({ prefix, startTag }: Wrapping): Form {
  return JSON.stringify({ prefix, startTag });
}

/** A record keeps its method for life, so that a renewal hashes the very bytes whose old hash it has checked. */
function methodOf(parts: RecordParts): Canonicalization {
  return required(parts.canonicalization, "an XML record's canonicalization method");
}
