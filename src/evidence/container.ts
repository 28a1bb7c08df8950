// The files that can hold evidence, told apart by their content, and what the records in them must cover.

import { nonEmpty } from '../base/collections.js';
import { ErsdError, malformed } from '../base/errors.js';
import { checkSize, MIB } from '../base/files.js';
import { childrenOf, type Element, readDer, Tag } from '../der/reader.js';
import { type Digest, hash } from '../pki/digests.js';
import { unarmored } from '../pki/pem.js';
import { tokenOfResponse } from '../pki/response.js';
import { readSignedData } from '../pki/signed-data.js';
import { parseToken, TST_INFO } from '../pki/token.js';
import { normalizeToken, noValidationData } from '../pki/validation-data.js';
import { looksLikeXml } from '../xml/methods.js';
import { embeddedRecords, readingsFor, withoutRecords } from './cms.js';
import type { DataObject, Reading } from './data-object.js';
import { ENCODINGS } from './encodings.js';
import { type EvidenceRecord, MAX_RECORD_SIZE, type Syntax } from './model.js';

export interface HeldRecord {
  /** The record by itself. For a bare token, the record that ersd makes of it. */
  bytes: Buffer;
  record: EvidenceRecord;
  /** For a record inside CMS: how it covers the file that it is in, and whether it also covers detached content. */
  enclosure?: { readings: Reading[]; external: boolean; detached: boolean };
}

export interface Container {
  kind: Syntax | 'cms' | 'token';
  bytes: Buffer;
  records: [HeldRecord, ...HeldRecord[]];
}

const MAX_TEXT_SIZE = 128 * MIB;
const FOREIGN = 'it is not an evidence record, a timestamp or a CMS signature';

/** Reads an ASN.1 or XML record, a CMS signature that carries records, or a bare RFC 3161 token or response. */
export function parseEvidence(bytes: Buffer): Container {
  checkSize(bytes.length, MAX_RECORD_SIZE);
  if (bytes.length === 0) throw malformed('it is empty');
  if (looksLikeXml(bytes)) return { kind: 'xml', bytes, records: [{ bytes, record: ENCODINGS.xml.parse(bytes) }] };
  if (bytes[0] !== Tag.Sequence) return fromBase64(bytes);
  const outer = readDer(bytes);
  const [first] = childrenOf(outer);
  if (first?.tag === Tag.Integer) {
    return { kind: 'asn1', bytes, records: [{ bytes, record: ENCODINGS.asn1.parse(bytes) }] };
  }
  if (first?.tag === Tag.Oid) return parseContentInfo(outer);
  if (first?.tag === Tag.Sequence && first.content[0] === Tag.Integer) return fromToken(bytes, tokenOfResponse(outer));
  throw malformed(FOREIGN);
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
  const records = embeddedRecords(cms).map(({ bytes, record, attribute, external }) => ({
    bytes,
    record,
    enclosure: { readings: readingsFor(cms, attribute), external, detached: cms.content === undefined },
  }));
  if (records.length > 0) return { kind: 'cms', bytes: outer.bytes, records: nonEmpty(records, 'the list of records') };
  if (cms.contentType === TST_INFO) return fromToken(outer.bytes, outer.bytes);
  throw new ErsdError('no-record', 'it is a CMS signature that carries no evidence record');
}

/** RFC 4998 section 3.2: a timestamp is an archive timestamp without a tree. */
function fromToken(source: Buffer, token: Buffer): Container {
  const { digest } = parseToken(token);
  const sealed = { token: normalizeToken(token), validation: noValidationData() };
  const bytes = ENCODINGS.asn1.write({ chains: [{ digest, timestamps: [{ tree: [], sealed }] }] });
  return { kind: 'token', bytes: source, records: [{ bytes, record: ENCODINGS.asn1.parse(bytes) }] };
}

/** The digests and readings under which a data file must be hashed to be checked against these records. */
export function hashingFor({ records }: Pick<Container, 'records'>): { digests: Digest[]; readings: Reading[] } {
  const chains = records.flatMap(({ record }) => record.chains);
  const canonical = chains.flatMap(({ canonicalization }) => canonicalization ?? []);
  return {
    digests: [...new Set(chains.map(({ digest }) => digest))],
    readings: [...new Set<Reading>([...canonical, 'bytes'])],
  };
}

/** What a record must cover. Inside CMS that is the signature itself, and the data only with the external attribute. */
export function objectsCoveredBy<T>(container: Container, held: HeldRecord, data: T[]): (T | DataObject)[] {
  if (!held.enclosure) return data;
  const { digests } = hashingFor({ records: [held] });
  const readings = held.enclosure.readings.map((reading) => {
    const bytes = withoutRecords(container.bytes, reading);
    return { reading, hashes: Object.fromEntries(digests.map((digest) => [digest, hash(digest, bytes)])) };
  });
  return [{ label: 'the signature that carries it', readings }, ...(held.enclosure.external ? data : [])];
}

/** Whether the record is for data that was not given. Inside a signature that holds its content, none is needed. */
export function lacksData({ enclosure }: HeldRecord, data: DataObject[]): boolean {
  return data.length === 0 && (!enclosure || (enclosure.external && enclosure.detached));
}
