// Records in a XAdES signature's SealingEvidenceRecords (ETSI TS 119 132-3). Such a record covers one value: the hash
// of the sorted hashes of the signature's parts and of all that it signs.

import type { XmlDocument, XmlElement } from 'libxml2-wasm';
import { remember } from '../../base/collections.js';
import { ErsdError, malformed } from '../../base/errors.js';
import {
  attributeOf,
  childElements,
  childrenNamed,
  elementsAt,
  optionalChild,
  requiredChild,
} from '../../codec/xml/document.js';
import { methodIn } from '../../codec/xml/values.js';
import { type Digest, type Hashes, hash } from '../../pki/digests.js';
import { type DataObject, plainHashesOf, type Reading, signatureIn, signatureReading } from '../data-object.js';
import type { EvidenceRecord } from '../model.js';
import { coverageTest } from '../verifier/integrity.js';
import { ERS } from '../xml/elements.js';
import { Budget, hashAll, readEmbedded, type Slot } from './embedded.js';
import {
  type Container,
  type Cover,
  checkAmount,
  digestsOf,
  type HeldRecord,
  type Reference,
  someRecords,
  substituting,
} from './model.js';
import { ASIC, copiesAmong, DS, notGiven, pairing, readReference } from './references.js';
import { Dereferencer, transformsOf, unsupportedTransform } from './xades-references.js';

const NAMESPACES = { ds: DS, xades: 'http://uri.etsi.org/01903/v1.3.2#' };
const SEALING = 'http://uri.etsi.org/19132/v1.1.1#';
const SEAL = 'SealingEvidenceRecords';
const PROPERTIES = 'ds:Object/xades:QualifyingProperties/xades:UnsignedProperties/xades:UnsignedSignatureProperties/*';
const MAX_SIGNATURES = 256;

/** One SealingEvidenceRecords. All the records in it cover the same bytes. */
interface Seal {
  reading: Reading;
  label: string;
  signature: XmlElement;
  /** The unsigned signature properties before and after this one. */
  before: XmlElement[];
  after: XmlElement[];
  slots: Slot[];
}

interface Parts {
  inside: Hashes[];
  outside: Reference[];
  /** Whether the document around the signature is among the parts. */
  hasDocument?: boolean;
}

export function signaturesIn({ root }: XmlDocument): XmlElement[] {
  const signatures = elementsAt(root, '/descendant::ds:Signature', NAMESPACES);
  if (signatures.length <= MAX_SIGNATURES) return signatures;
  throw new ErsdError('too-large', `it has more than ${MAX_SIGNATURES} signatures`);
}

function sealsIn(document: XmlDocument): Seal[] {
  let total = 0;
  return signaturesIn(document).flatMap((signature, number) => {
    const properties = elementsAt(signature, PROPERTIES, NAMESPACES);
    const sealing = properties.flatMap((element, at) => (isSeal(element) ? [{ element, at }] : []));
    total += sealing.length;
    checkAmount('evidence records', total);
    return sealing.map(({ element, at }, seal) => ({
      reading: signatureReading(number, seal),
      label: labelOf(signature, number),
      signature,
      before: properties.slice(0, at),
      after: properties.slice(at + 1),
      slots: childElements(element).map(slotOf),
    }));
  });
}

function isSeal({ name, namespaceUri }: XmlElement): boolean {
  return name === SEAL && namespaceUri === SEALING;
}

function labelOf(signature: XmlElement, number: number): string {
  return `signature ${attributeOf(signature, 'Id') ?? number + 1}`;
}

function slotOf(element: XmlElement): Slot {
  const { name, namespaceUri, line } = element;
  if (name === 'EvidenceRecord' && namespaceUri === ERS) return { element, syntax: 'xml' };
  if (name === 'ASN1EvidenceRecord' && namespaceUri === SEALING) return { element, syntax: 'asn1' };
  throw new ErsdError('unsupported', `line ${line}: <${name}> is no kind of evidence record that ersd knows`);
}

/** The elements that hold records, in the order of the container's records. */
export function xadesSlots(document: XmlDocument): Slot[] {
  return sealsIn(document).flatMap(({ slots, after }) =>
    slots.map((slot) => ({ ...slot, isCovered: after.some(({ name }) => name === 'ArchiveTimeStamp') })),
  );
}

export function readXades(source: Buffer, document: XmlDocument, apart?: HeldRecord): Container {
  const budget = new Budget(source.length);
  const seals = sealsIn(document);
  const slots = seals.flatMap((seal) => seal.slots.map((slot) => ({ seal, slot })));
  checkAmount('evidence records', slots.length);
  const embedded = slots.map(({ seal, slot }) => ({ seal, ...readEmbedded(slot, budget) }));
  const found = someRecords(substituting(embedded, apart), 'an XML signature');
  const reader = new PartReader(source, document, budget, digestsOf(found));
  const references = [...new Set(found.flatMap(({ seal }) => reader.partsOf(seal).outside))];
  const pair = pairing(references);
  const records = found.map(({ seal, bytes, record }): HeldRecord => {
    const parts = reader.partsOf(seal);
    const inside = parts.inside.map((hashes) => ({ label: seal.label, readings: [{ reading: seal.reading, hashes }] }));
    const cover = <T extends DataObject>(data: T[]): Cover<T> => {
      const covered = sealCover(seal, record, parts, pair(data));
      return { ...covered, used: [...covered.used, ...copiesAmong(data, inside)] };
    };
    return { bytes, record, enclosure: { location: seal.label, inside, references: parts.outside, cover } };
  });
  const uncovered = uncoveredIn(
    document,
    found.map(({ seal }) => seal),
  );
  const { root } = document;
  const isSignature = [`${DS} Signature`, `${ASIC} XAdESSignatures`].includes(`${root.namespaceUri} ${root.name}`);
  if (!isSignature && !found.some(({ seal }) => reader.partsOf(seal).hasDocument)) {
    uncovered.push(`what <${root.name}> holds beside the signed parts`);
  }
  const isApart = apart !== undefined;
  return { kind: 'xades', records: someRecords(records, 'an XML signature'), references, uncovered, isApart };
}

function sealCover<T extends DataObject>(
  { label, reading }: Seal,
  record: EvidenceRecord,
  { inside, outside }: Parts,
  given: Map<Reference, T>,
): Cover<T> {
  const detached = outside.flatMap((reference) => given.get(reference) ?? []);
  const used = [...new Set(detached)];
  const remarks = notGiven(outside.filter((reference) => !given.has(reference)));
  if (remarks.length > 0) return { objects: [], used, lacksData: true, remarks };
  const hashes = groupHashes([...inside, ...detached.map(plainHashesOf)], digestsOf([{ record }]));
  const group = { label: `${label} with what it signs`, readings: [{ reading, hashes }], detached };
  // A detached file may have a value of its own in the first list too.
  return { objects: [group, ...used.filter(coverageTest(record))], used, lacksData: false, remarks };
}

function groupHashes(parts: Hashes[], digests: Digest[]): Hashes {
  const hashes: Hashes = {};
  for (const digest of digests) {
    const values = parts.flatMap((part) => part[digest] ?? []);
    if (values.length === parts.length) hashes[digest] = hash(digest, Buffer.concat(values.sort(Buffer.compare)));
  }
  return hashes;
}

/** Hashes each reading. One is left out if its property is gone, or if it lacks the hashes of the detached files. */
export function hashSignatures(
  source: Buffer,
  document: XmlDocument,
  readings: Reading[],
  digests: Digest[],
): DataObject['readings'] {
  const seals = sealsIn(document);
  const reader = new PartReader(source, document, new Budget(source.length), digests);
  return readings.flatMap((reading) => {
    const { own, hashes: detached = [] } = signatureIn(reading);
    const seal = seals.find((each) => each.reading === own);
    const parts = seal && reader.partsOf(seal);
    if (!parts || parts.outside.length !== detached.length) return [];
    return [{ reading, hashes: groupHashes([...parts.inside, ...detached], digests) }];
  });
}

/** The files outside that the records under each reading rest on. */
export function referencesFor(source: Buffer, document: XmlDocument, readings: Reading[]): Map<Reading, Reference[]> {
  const reader = new PartReader(source, document, new Budget(source.length), []);
  const seals = sealsIn(document).filter(({ reading }) => readings.includes(reading));
  return new Map(seals.map((seal) => [seal.reading, reader.partsOf(seal).outside]));
}

/** What any of the document's signatures refers to. */
export function referredTo({ root }: XmlDocument): string[] {
  return elementsAt(root, '//ds:Reference', NAMESPACES).flatMap((reference) => attributeOf(reference, 'URI') ?? []);
}

/** Whether the name SealingEvidenceRecords occurs, in UTF-8 or UTF-16. The document is not parsed. */
export function mayHaveSeal(bytes: Buffer): boolean {
  return bytes.includes(SEAL, 0, 'utf8') || bytes.includes(Buffer.from(SEAL, 'utf16le').subarray(0, -1));
}

function uncoveredIn(document: XmlDocument, seals: Seal[]): string[] {
  const lastSealOf = (signature: XmlElement): Seal | undefined =>
    seals.findLast((seal) => seal.signature.isSameNode(signature));
  return signaturesIn(document).flatMap((signature, number) => {
    const label = labelOf(signature, number);
    const later = lastSealOf(signature)?.after.filter((property) => !isSeal(property));
    if (later) return later.map(({ name }) => `${name} of ${label}`);
    // A counter-signature is a part of the signature around it.
    return signature.get('ancestor::ds:Signature', NAMESPACES) ? [] : [label];
  });
}

class PartReader {
  private readonly dereferencer: Dereferencer;
  private readonly known = new Map<Seal, Parts>();
  private references = 0;

  constructor(
    source: Buffer,
    document: XmlDocument,
    private readonly budget: Budget,
    private readonly digests: Digest[],
  ) {
    this.dereferencer = new Dereferencer(source, document, budget);
  }

  partsOf(seal: Seal): Parts {
    return remember(this.known, seal, () => this.read(seal));
  }

  private read({ signature, before }: Seal): Parts {
    const signedInfo = requiredChild(signature, DS, 'SignedInfo');
    const { options } = methodIn(requiredChild(signedInfo, DS, 'CanonicalizationMethod'));
    const objects = childrenNamed(signature, DS, 'Object').filter(
      (object) => !optionalChild(object, NAMESPACES.xades, 'QualifyingProperties'),
    );
    const elements = [
      signedInfo,
      requiredChild(signature, DS, 'SignatureValue'),
      optionalChild(signature, DS, 'KeyInfo') ?? [],
      before,
      objects,
    ].flat();
    this.count(elements.length);
    const inside = elements.map((element) => hashAll(this.budget.canonical(element, options), this.digests));
    const parts: Parts = { inside, outside: [] };
    for (const manifest of this.follow(signedInfo, parts)) {
      const [nested] = this.follow(manifest, parts);
      if (nested)
        throw new ErsdError('unsupported', `line ${nested.line}: a manifest within a manifest is not supported`);
    }
    return parts;
  }

  /** Adds to `parts` what the references in `parent` yield. Returns the manifests that they point to. */
  private follow(parent: XmlElement, parts: Parts): XmlElement[] {
    const { inside, outside } = parts;
    const references = childrenNamed(parent, DS, 'Reference');
    this.count(references.length);
    return references.flatMap((reference) => {
      const uri = attributeOf(reference, 'URI');
      if (uri !== '' && !uri?.startsWith('#')) {
        const [transform] = transformsOf(reference);
        if (transform) throw unsupportedTransform(transform);
        outside.push({ ...readReference(reference), uri: uri ?? 'a file without a name' });
        return [];
      }
      inside.push(hashAll(this.dereferencer.bytesOf(reference, uri), this.digests));
      const target = this.dereferencer.targetOf(uri);
      parts.hasDocument ||= !target;
      const isManifest = attributeOf(reference, 'Type') === `${DS}Manifest`;
      const manifests = target && isManifest ? elementsAt(target, 'self::ds:Manifest | ds:Manifest', NAMESPACES) : [];
      if (isManifest && manifests.length === 0) throw malformed(`line ${reference.line}: ${uri} is no manifest`);
      return manifests;
    });
  }

  private count(amount: number): void {
    this.references += amount;
    checkAmount('references', this.references);
  }
}
