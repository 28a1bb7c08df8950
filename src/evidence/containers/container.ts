// The files that can hold evidence, told apart by their content, and what the records in them must cover.

import { ErsdError, malformed } from '../../base/errors.js';
import { checkSize, MIB } from '../../base/files.js';
import { childrenOf, type Element, readDer, Tag } from '../../codec/der/reader.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { looksLikeZip, readFromBytes } from '../../codec/zip/reads.js';
import { tokenOfResponse } from '../../pki/cms/response.js';
import { readSignedData } from '../../pki/cms/signed-data.js';
import { parseToken, TST_INFO } from '../../pki/cms/token.js';
import { normalizeToken, noValidationData } from '../../pki/cms/validation-data.js';
import type { Digest } from '../../pki/digests.js';
import { unarmored } from '../../pki/pem.js';
import type { DataObject, Reading } from '../data-object.js';
import { ENCODINGS } from '../encodings.js';
import { MAX_RECORD_SIZE, MAX_RECORD_SIZES } from '../model.js';
import { coverageTest } from '../verifier/integrity.js';
import { asicContainer } from './asic.js';
import { hashInMemory } from './asic-in-memory.js';
import { readAsicLayout } from './asic-layout.js';
import { readCades } from './cades.js';
import { embeddedRecords } from './cms.js';
import type { Container, Cover, HeldRecord } from './model.js';
import { digestsOf } from './model.js';
import { parseXmlEvidence, rootNameIn } from './xml.js';

const MAX_TEXT_SIZE = 128 * MIB;
const FOREIGN = 'it is not an evidence record, a timestamp, a CMS signature or a container';

/**
 * Reads an ASN.1 or XML record, a bare RFC 3161 token or response, or a container of records: CMS, ASiC, XAdES or
 * XAIP. With `apart`, any of the last three is read as holding just that record.
 */
export function parseEvidence(bytes: Buffer, apart?: HeldRecord): Container {
  if (looksLikeZip(bytes)) return parseAsic(bytes, apart);
  checkSize(bytes.length, MAX_RECORD_SIZE);
  if (bytes.length === 0) throw malformed('it is empty');
  if (looksLikeXml(bytes)) return parseXmlEvidence(bytes, apart);
  if (bytes[0] !== Tag.Sequence) return fromBase64(bytes);
  const outer = readDer(bytes);
  const [first] = childrenOf(outer);
  if (first?.tag === Tag.Integer) {
    return { kind: 'asn1', records: [{ bytes, record: ENCODINGS.asn1.parse(bytes) }] };
  }
  if (first?.tag === Tag.Oid) return parseContentInfo(outer);
  if (first?.tag === Tag.Sequence && first.content[0] === Tag.Integer) return fromToken(tokenOfResponse(outer));
  throw malformed(FOREIGN);
}

/** The size limit for a file that starts with `head` and must be read in one piece. */
export function sizeLimitFor(head: Buffer): number {
  return MAX_RECORD_SIZES[looksLikeXml(head) ? 'xml' : 'asn1'];
}

function parseAsic(bytes: Buffer, apart: HeldRecord | undefined): Container {
  const layout = readFromBytes(bytes, readAsicLayout(bytes.length, { apart }));
  return asicContainer(layout, hashInMemory(bytes, layout));
}

function fromBase64(text: Buffer): Container {
  const [value, another] = text.length <= MAX_TEXT_SIZE ? unarmored(text) : [];
  if (value?.[0] !== Tag.Sequence || another) throw malformed(FOREIGN);
  const container = parseEvidence(value);
  // A record inside CMS covers the signature's own bytes, and a renewal reads those from the file.
  if (container.kind === 'cms') throw malformed('it is a CMS signature in base64; decode it first');
  return container;
}

function parseContentInfo(outer: Element): Container {
  const cms = readSignedData(outer);
  const isToken = cms.contentType === TST_INFO && embeddedRecords(cms).length === 0;
  return isToken ? fromToken(outer.bytes) : readCades(outer.bytes);
}

/** RFC 4998 section 3.2: a timestamp is an archive timestamp without a tree. */
function fromToken(token: Buffer): Container {
  const { digest } = parseToken(token);
  const timeStamp = { token: normalizeToken(token), validation: noValidationData() };
  const bytes = ENCODINGS.asn1.write({ chains: [{ digest, timestamps: [{ tree: [], timeStamp }] }] });
  return { kind: 'token', records: [{ bytes, record: ENCODINGS.asn1.parse(bytes) }] };
}

/** The digests and readings under which a data file must be hashed to be checked against these records. */
export function hashingFor({ records, references = [] }: Container): { digests: Digest[]; readings: Reading[] } {
  const canonical = records.flatMap(({ record }) => record.chains.flatMap((chain) => chain.canonicalization ?? []));
  return {
    digests: [...new Set([...digestsOf(records), ...references.map(({ digest }) => digest)])],
    readings: [...new Set<Reading>([...canonical, 'bytes'])],
  };
}

export function coverOf<T extends DataObject>({ enclosure }: HeldRecord, data: T[]): Cover<T> {
  return enclosure?.cover(data) ?? { objects: data, used: data, lacksData: data.length === 0, remarks: [] };
}

/**
 * The records to verify. A record that was given apart from its container stands in wherever it may be from, and only
 * the positions whose objects it covers are kept. If it covers none, the first is kept to show why.
 */
export function recordsOf({ records, isApart }: Container, data: DataObject[]): Container['records'] {
  if (!isApart) return records;
  const [first = records[0], ...others] = records.filter((held) =>
    coverOf(held, data).objects.every(coverageTest(held.record)),
  );
  return [first, ...others];
}

/**
 * Whether `first` may be the container that a lone record belongs in. It is not if the record covers it as a whole,
 * since a container may be protected like any other file.
 */
export function mayBeApartFrom({ records: [{ record, enclosure }] }: Container, first: DataObject): boolean {
  return !enclosure && !coverageTest(record)(first);
}

/**
 * Reads `bytes` as the container of a record that was given apart from it. Returns undefined if they are no container
 * that the record fits into. Only an XAIP takes any record.
 */
export function packageFor(apart: HeldRecord, bytes: Buffer): Container | undefined {
  if (!looksLikeZip(bytes) && !looksLikeXml(bytes)) return undefined;
  try {
    const container = parseEvidence(bytes, apart);
    return container.records[0].enclosure && container;
  } catch (error) {
    if (error instanceof ErsdError && rootNameIn(bytes) !== 'XAIP') return undefined;
    throw error;
  }
}
