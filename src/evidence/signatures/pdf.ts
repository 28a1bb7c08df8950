// A PDF's signatures and document timestamps (ISO 32000-2 section 12.8), and the validation data beside them.

import { constants, inflateSync } from 'node:zlib';
import { isFirst } from '../../base/collections.js';
import { MIB } from '../../base/files.js';
import { grouped } from '../../base/text.js';
import { childrenOf, context, readDer, readElement, Tag } from '../../codec/der/reader.js';
import type { ItemKind } from '../../pki/cms/validation-data.js';
import { noValidationData } from '../../pki/cms/validation-data.js';
import { fingerprint } from '../../pki/digests.js';
import { readableCertificates } from '../../pki/x509/certificate.js';
import { warning } from '../verifier/remark.js';
import type { CmsReading, CmsSignatures } from './cms.js';
import { readInPdf } from './cms.js';
import { contentOf } from './content.js';
import type { DocumentBudget } from './limits.js';
import { checkDocumentLimit } from './limits.js';
import type { Enclosed, Signature, SignedDocument } from './model.js';
import { brokenSignature, uncheckedSignature, unreadableSignature } from './model.js';
import type { PlainStream, SignatureDictionary } from './pdf-objects.js';
import { objectsIn } from './pdf-objects.js';

const NOT_CMS = 'adbe.x509.rsa_sha1';
/** Enough of a deflated stream to get its first bytes. */
const PEEK = 512;

export function readPdf(bytes: Buffer, budget: DocumentBudget): SignedDocument {
  const { dictionaries, streams, isEncrypted } = objectsIn(bytes, budget);
  const signed = distinct(dictionaries.filter((each) => !each.isForUsageRights && !isBlank(each)));
  if (signed.length === 0) return { signatures: [], enclosed: [] };
  checkDocumentLimit('signatures', signed.length);
  for (const { byteRange = [] } of signed) {
    budget.spend('bytes under all its signatures together', Math.min(endOf(byteRange) ?? 0, bytes.length));
  }

  const enclosed = streams.flatMap((stream) => validationDataInStream(stream, budget));
  const spare = readableCertificates(enclosed.flatMap(({ data }) => data.certificates));
  const signatures = signed.flatMap((dictionary) => {
    const { signatures: inside, data } = readSignature(bytes, dictionary, { spare, budget });
    const signedBytes = endOf(dictionary.byteRange ?? []);
    // Where the ranges are wrong, no timestamp in the file is taken to cover the signature's data.
    enclosed.push({
      data,
      end: inside.every(({ integrity }) => integrity === 'intact') ? (signedBytes ?? 0) : Infinity,
    });
    const notes = isEncrypted
      ? [warning('encrypted', 'the PDF is encrypted, so its own store of validation data cannot be read')]
      : [];
    return inside.map((each) => ({ ...each, signedBytes, remarks: [...each.remarks, ...notes] }));
  });
  signatures.sort((a, b) => (a.signedBytes ?? bytes.length) - (b.signedBytes ?? bytes.length));
  return { signatures, enclosed, size: bytes.length };
}

/** A field that was prepared for a signature, and never got one. */
function isBlank({ contents }: SignatureDictionary): boolean {
  return contents !== undefined && /^<[0\s]*>$/.test(contents.toString('latin1'));
}

function distinct(dictionaries: SignatureDictionary[]): SignatureDictionary[] {
  const seen = new Set<string>();
  return dictionaries.filter(({ byteRange, contents }) => isFirst(seen, `${byteRange} ${fingerprint(contents ?? '')}`));
}

function endOf([, , from, length]: number[]): number | undefined {
  return from === undefined || length === undefined || from + length < 0 ? undefined : from + length;
}

function readSignature(bytes: Buffer, dictionary: SignatureDictionary, reading: CmsReading): CmsSignatures {
  const { contents, subFilter } = dictionary;
  const alone = (signature: Signature): CmsSignatures => ({ signatures: [signature], data: noValidationData() });
  if (subFilter === NOT_CMS)
    return alone(uncheckedSignature('unsupported', `ersd does not read signatures of the form ${NOT_CMS}`));
  if (!contents) return alone(brokenSignature('malformed', 'its dictionary is damaged, or has no signature in hex'));
  const fault = whyRangesAreWrong(bytes, dictionary.byteRange, contents);
  try {
    // Zeros fill the room that the signature has left.
    const element = readElement(Buffer.from(contents.toString('latin1').replace(/[<>\s]/g, ''), 'hex'));
    const [, length = 0, from = 0, rest = 0] = fault ? [] : (dictionary.byteRange ?? []);
    const content = contentOf([bytes.subarray(0, length), bytes.subarray(from, from + rest)]);
    const read = readInPdf(element, content, reading);
    if (!fault) return read;
    const wrong = brokenSignature('byte-range', fault);
    return { ...read, signatures: read.signatures.map(({ kind, certificate }) => ({ ...wrong, kind, certificate })) };
  } catch (error) {
    return alone(fault ? brokenSignature('byte-range', fault) : unreadableSignature(error));
  }
}

/** The ranges must take in all from the file's start, and leave out the signature's own value and nothing else. */
function whyRangesAreWrong(bytes: Buffer, ranges: number[] | undefined, contents: Buffer): string | undefined {
  if (ranges?.length !== 4 || !ranges.every((each) => Number.isInteger(each) && each >= 0)) {
    return 'it does not name two ranges of bytes';
  }
  const [start, length, from, rest] = ranges as [number, number, number, number];
  if (start !== 0) return `it leaves out the first ${grouped(start)} bytes of the file`;
  if (from < length) return 'its two ranges of bytes overlap';
  if (from + rest > bytes.length) return 'it signs more bytes than the file has';
  const gap = bytes.subarray(length, from);
  // Some programs sign the brackets around the value too.
  const isValue = gap.equals(contents) || gap.equals(contents.subarray(1, -1));
  const isHex = /^<?[\da-f\s]*>?$/i.test(isValue ? gap.toString('latin1') : '-');
  return isHex ? undefined : 'the gap between its ranges of bytes is not just its own value';
}

/** Certificates, CRLs and OCSP responses are signed, so it does not matter which dictionary refers to them. */
function validationDataInStream({ bytes, isDeflated, end }: PlainStream, budget: DocumentBudget): Enclosed[] {
  const length = lengthOfSequence(isDeflated ? inflated(bytes.subarray(0, PEEK), MIB) : bytes);
  if (length === undefined) return [];
  budget.spend('bytes of validation data', length);
  const value = (isDeflated ? inflated(bytes, length + PEEK) : bytes)?.subarray(0, length);
  const kind = value && kindOf(value);
  if (!kind) return [];
  budget.spend('certificates, CRLs and OCSP responses');
  return [{ data: { ...noValidationData(), [kind]: [Buffer.from(value)] }, end }];
}

function inflated(bytes: Buffer, maxOutputLength: number): Buffer | undefined {
  try {
    return inflateSync(bytes, { maxOutputLength, finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return undefined;
  }
}

/** The whole length of a SEQUENCE that is long enough to be signed. A page's text may start with "0" too. */
function lengthOfSequence(start: Buffer | undefined): number | undefined {
  const octets = (start?.[1] ?? 0) - 0x80;
  if (start?.[0] !== Tag.Sequence || octets < 1 || octets > 4 || start.length < 3 + octets) return undefined;
  const isStructure = start[2 + octets] === Tag.Sequence || start[2 + octets] === Tag.Enumerated;
  return isStructure ? 2 + octets + start.readUIntBE(2, octets) : undefined;
}

function kindOf(value: Buffer): ItemKind | undefined {
  try {
    const [first] = childrenOf(readDer(value));
    if (first?.tag === Tag.Enumerated) return 'ocsp';
    const tags = childrenOf(first).map(({ tag }) => tag);
    // A certificate has its times one level further down, and only an OCSP response names its signer under a tag.
    if (!tags.includes(Tag.UtcTime) && !tags.includes(Tag.GeneralizedTime)) return 'certificates';
    return tags.includes(context(1)) || tags.includes(context(2)) ? 'ocsp' : 'crls';
  } catch {
    return undefined;
  }
}
