// A PDF's signatures and document timestamps (ISO 32000-2 section 12.8), and the validation data beside them.

import { constants, inflateSync } from 'node:zlib';
import { groupBy } from '../../base/collections.js';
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
/** Signed data hardly compresses, so whatever gives more than this from those bytes is something else. */
const MAX_PEEKED = 32 * PEEK;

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
    // The data lies in the gap, so only a later timestamp covers it, and none is taken to if the ranges may be wrong.
    const isPlaced = signedBytes !== undefined && inside.every(({ integrity }) => integrity === 'intact');
    enclosed.push({ data, end: isPlaced ? signedBytes + 1 : Infinity });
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

/** Of the copies that later revisions have made of a dictionary, the one that was signed counts. */
function distinct(dictionaries: SignatureDictionary[]): SignatureDictionary[] {
  const copies = groupBy(dictionaries, ({ byteRange, contents }) => `${byteRange} ${fingerprint(contents ?? '')}`);
  return [...copies.values()].map((alike) => alike.find(fillsGap) ?? alike[0]);
}

/** The place counts, and not just the bytes: an equal value could hide in the gap of an older timestamp. */
function fillsGap({ byteRange: [, from = 0, to = 0] = [], contents, contentsAt = -1 }: SignatureDictionary): boolean {
  // Some programs sign the brackets around the value too.
  return [0, 1].some(
    (brackets) => from === contentsAt + brackets && to === contentsAt + (contents?.length ?? 0) - brackets,
  );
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
  const fault = whyRangesAreWrong(bytes, dictionary);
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
function whyRangesAreWrong(bytes: Buffer, dictionary: SignatureDictionary): string | undefined {
  const { byteRange: ranges } = dictionary;
  if (ranges?.length !== 4 || !ranges.every((each) => Number.isInteger(each) && each >= 0)) {
    return 'it does not name two ranges of bytes';
  }
  const [start, length, from, rest] = ranges as [number, number, number, number];
  if (start !== 0) return `it leaves out the first ${grouped(start)} bytes of the file`;
  if (from < length) return 'its two ranges of bytes overlap';
  if (from + rest > bytes.length) return 'it signs more bytes than the file has';
  const isHex = fillsGap(dictionary) && /^<?[\da-f\s]*>?$/i.test(bytes.toString('latin1', length, from));
  return isHex ? undefined : 'the gap between its ranges of bytes is not just its own value';
}

/** Certificates, CRLs and OCSP responses are signed, so it does not matter which dictionary refers to them. */
function validationDataInStream({ bytes, isDeflated, end }: PlainStream, budget: DocumentBudget): Enclosed[] {
  const length = lengthOfSequence(isDeflated ? inflated(bytes.subarray(0, PEEK), MAX_PEEKED) : bytes);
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
