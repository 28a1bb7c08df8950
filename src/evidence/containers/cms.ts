// Evidence records inside CMS signed data (RFC 4998 Appendix A).
import { ErsdError, malformed, required } from '../../base/errors.js';
import { childrenOf, context, type Element, readDer, Tag } from '../../codec/der/reader.js';
import { frame, oid, reframe, sequence } from '../../codec/der/writer.js';
import { readAttribute, readSignedData, readSignerInfo, type SignedData } from '../../pki/cms/signed-data.js';
import { parseAsn1Record } from '../asn1/read.js';
import type { Reading } from '../data-object.js';
import type { EvidenceRecord } from '../model.js';

const ER_INTERNAL = '1.2.840.113549.1.9.16.2.49';
const ER_EXTERNAL = '1.2.840.113549.1.9.16.2.50';
const MAX_RECORDS = 32;

export interface EmbeddedRecord {
  bytes: Buffer;
  record: EvidenceRecord;
  /** The number of its attribute, from 0, in chronological order. */
  attribute: number;
  /** Whether the record also covers detached content. */
  external: boolean;
}

interface RecordAttribute {
  element: Element;
  external: boolean;
  records: { bytes: Buffer; record: EvidenceRecord }[];
}

/** The signature's records, in the order of the file. */
export function embeddedRecords(cms: SignedData): EmbeddedRecord[] {
  return recordAttributes(cms)
    .flatMap(({ records, external }, attribute) => records.map((found) => ({ ...found, attribute, external })))
    .sort((a, b) => a.bytes.byteOffset - b.bytes.byteOffset);
}

/** The attributes with records, by the time of their first timestamp: a DER encoder may have sorted them by bytes. */
function recordAttributes(cms: SignedData): RecordAttribute[] {
  const found = childrenOf(cms.signerInfos)
    .flatMap((signer) => childrenOf(readSignerInfo(signer).unsignedAttrs))
    .map((element) => ({ element, ...readAttribute(element) }))
    .filter(({ type, values }) => (type === ER_INTERNAL || type === ER_EXTERNAL) && values.length > 0);
  if (found.flatMap(({ values }) => values).length > MAX_RECORDS) {
    throw new ErsdError('too-large', `the signature carries more than ${MAX_RECORDS} evidence records`);
  }
  const start = ({ records }: RecordAttribute): number =>
    Math.min(...records.map(({ record }) => record.chains[0].timestamps[0].token.genTime));
  return found
    .map(({ element, type, values }) => ({
      element,
      external: type === ER_EXTERNAL,
      records: values.map(({ bytes }) => ({ bytes, record: parseAsn1Record(bytes) })),
    }))
    .sort((a, b) => start(a) - start(b));
}

/** The readings that the record in an attribute may cover. Some makers sort the signers again, as DER would. */
export function readingsFor(cms: SignedData, attribute: number): Reading[] {
  return childrenOf(cms.signerInfos).length > 1
    ? [`cms:${attribute}`, `cms:${attribute}:sorted`]
    : [`cms:${attribute}`];
}

/** The CMS object as it was before the attribute that `reading` numbers, and all later ones, were added. */
export function withoutRecords(bytes: Buffer, reading: Reading): Buffer {
  const [, first, sorted] = reading.split(':');
  const cms = readSignedData(readDer(bytes));
  const cut = new Set(
    recordAttributes(cms)
      .slice(Number(first))
      .map(({ element }) => element.bytes.byteOffset),
  );
  const signers = childrenOf(cms.signerInfos).map((signer) => {
    const attributes = childrenOf(readSignerInfo(signer).unsignedAttrs).map((attribute) => attribute.bytes);
    const kept = attributes.filter(({ byteOffset }) => !cut.has(byteOffset));
    return kept.length === attributes.length ? signer.bytes : withUnsignedAttributes(signer, kept);
  });
  return withSigners(cms, sorted ? signers.sort(Buffer.compare) : signers);
}

/** Adds a record to the first signer, after its attributes. Returns the signature, and the reading that undoes this. */
export function withRecord(bytes: Buffer, record: Buffer, external: boolean): { bytes: Buffer; reading: Reading } {
  const cms = readSignedData(readDer(bytes));
  const [first, ...others] = childrenOf(cms.signerInfos);
  if (!first) throw malformed('the CMS object has no signer');
  const attribute = sequence(oid(external ? ER_EXTERNAL : ER_INTERNAL), frame(Tag.Set, [record]));
  const attributes = childrenOf(readSignerInfo(first).unsignedAttrs).map((existing) => existing.bytes);
  const signers = [withUnsignedAttributes(first, [...attributes, attribute]), ...others.map((signer) => signer.bytes)];
  return { bytes: withSigners(cms, signers), reading: `cms:${recordAttributes(cms).length}` };
}

/** The signature with `record` in place of the one at `index` in `embeddedRecords`. */
export function withRecordReplaced(bytes: Buffer, index: number, record: Buffer): Buffer {
  const cms = readSignedData(readDer(bytes));
  const old = required(embeddedRecords(cms)[index], 'the record').bytes;
  const within = (element: Element): Buffer => {
    const at = old.byteOffset - element.bytes.byteOffset;
    if (at === 0) return record;
    return at > 0 && at < element.bytes.length ? reframe(element, childrenOf(element).map(within)) : element.bytes;
  };
  return withSigners(cms, childrenOf(cms.signerInfos).map(within));
}

/** Whether the signature contains the OID of a record attribute. The signature is not parsed. */
export function mayHaveRecord(signature: Buffer): boolean {
  return [ER_INTERNAL, ER_EXTERNAL].some((type) => signature.includes(oid(type)));
}

/** An emptied `unsignedAttrs` is removed, since the field may not be empty. */
function withUnsignedAttributes(signer: Element, attributes: Buffer[]): Buffer {
  const { unsignedAttrs } = readSignerInfo(signer);
  const before = unsignedAttrs ? withoutLast(signer, unsignedAttrs) : signer.content;
  if (attributes.length === 0) return reframe(signer, [before]);
  return reframe(signer, [before, unsignedAttrs ? reframe(unsignedAttrs, attributes) : frame(context(1), attributes)]);
}

/** Replaces the signers, and corrects the definite lengths around them. Indefinite ones, and all other bytes, stay. */
function withSigners({ envelope: [contentInfo, wrapper, body], signerInfos }: SignedData, signers: Buffer[]): Buffer {
  const signedData = reframe(body, [withoutLast(body, signerInfos), reframe(signerInfos, signers)]);
  return reframe(contentInfo, [
    required(childrenOf(contentInfo)[0], 'the content type').bytes,
    reframe(wrapper, [signedData]),
  ]);
}

function withoutLast(parent: Element, last: Element): Buffer {
  return parent.content.subarray(0, parent.content.length - last.bytes.length);
}
