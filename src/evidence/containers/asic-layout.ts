// Which records an ASiC holds, as files or inside its signatures, and which entries each is for.

import { sumOf } from '../../base/collections.js';
import { codeOf, ErsdError, isContentFault, malformed, naming } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { byteSize, someOf } from '../../base/text.js';
import { attributeOf, childrenNamed, requiredChild, withXml } from '../../codec/xml/document.js';
import { looksLikeXml } from '../../codec/xml/methods.js';
import { type Entry, openZip } from '../../codec/zip/directory.js';
import type { Reads } from '../../codec/zip/reads.js';
import { unpack } from '../../codec/zip/unpack.js';
import { ENCODINGS } from '../encodings.js';
import { broken, type Remark } from '../verifier/remark.js';
import { AsicEntries } from './asic-entries.js';
import { readCades } from './cades.js';
import { mayHaveRecord } from './cms.js';
import { type Container, checkAmount, type HeldRecord, type Reference, someRecords, substituting } from './model.js';
import { ASIC, readReference } from './references.js';
import { mayHaveSeal, readXades, referredTo } from './xades.js';

export const ASIC_MEDIA_TYPES = {
  'asic-s': 'application/vnd.etsi.asic-s+zip',
  'asic-e': 'application/vnd.etsi.asic-e+zip',
} as const;
export type AsicForm = keyof typeof ASIC_MEDIA_TYPES;

/** Records, manifests and signatures are held in memory. */
export const MAX_EVIDENCE_SIZE: number = 256 * MIB;
const MAX_MANIFEST_SIZE = 16 * MIB;

/**
 * A record in an ASiC. If it is inside a signature, it has the enclosure that it would have in that signature alone.
 */
export interface AsicRecord extends HeldRecord {
  /** The name of the record's own entry, or of the signature that carries it. */
  name: string;
  members: { name: string; reference?: Reference }[];
  remarks: Remark[];
  /**
   * The signature that carries the record, the record's number in it, and its parts that none of its records covers.
   */
  signature?: { bytes: Buffer; index: number; uncovered: string[] };
}

export interface AsicLayout {
  form: AsicForm;
  entries: AsicEntries;
  records: [AsicRecord, ...AsicRecord[]];
  unread: string[];
  isApart: boolean;
}

export interface LayoutOptions {
  apart?: HeldRecord;
  /** Other contents for the entries of records and signatures. */
  replaced?: ReadonlyMap<string, Buffer>;
}

type Listing = Pick<AsicRecord, 'members' | 'remarks'>;

export function* readAsicLayout(size: number, options: LayoutOptions = {}): Reads<AsicLayout> {
  const entries = new AsicEntries(yield* openZip(size));
  const [files, manifests] = [entries.with('record'), entries.with('recordManifest')];
  checkAmount('evidence records', Math.max(files.length, manifests.length));
  const sizeAllowed = MAX_EVIDENCE_SIZE - sumOf([...files, ...manifests], (entry) => entry.size);
  if (sizeAllowed < 0) {
    throw new ErsdError('too-large', `its records and manifests are larger than ${byteSize(MAX_EVIDENCE_SIZE)}`);
  }
  const isExtended = manifests.length > 0 || (files.length === 0 && entries.with('manifest').length > 0);
  const form = (yield* declaredForm(entries)) ?? (isExtended ? 'asic-e' : 'asic-s');
  const own = files.length > 0 ? yield* recordFiles(entries, form, options) : [];
  const { inSignatures, faults } = yield* recordsInSignatures(entries, form, sizeAllowed, options);
  const records = [...own, ...inSignatures];
  checkAmounts(records);
  if (records.length === 0 && faults[0]) throw faults[0];
  if (records.length === 0) checkNothingIsLeft(entries);
  const unread = faults.map((fault) => `a record may have been missed in ${fault.message}`);
  return { form, entries, records: someRecords(records, 'a ZIP file'), unread, isApart: options.apart !== undefined };
}

/** A container that has no record where one belongs, but other evidence that nobody would renew. */
export class OtherEvidence extends ErsdError {
  constructor(entries: Entry[]) {
    const names = someOf(entries.map(({ name }) => name));
    super(
      'no-record',
      `it is a ZIP file that carries no evidence record in META-INF; unpack it, and take ${names} by ${entries.length > 1 ? 'themselves' : 'itself'}`,
    );
  }
}

function checkNothingIsLeft(entries: AsicEntries): void {
  const others = [...entries.misplaced(), ...entries.with('timestamp')];
  if (others.length > 0) throw new OtherEvidence(others);
}

function checkAmounts(records: AsicRecord[]): void {
  checkAmount('evidence records', records.length);
  checkAmount(
    'references',
    sumOf(records, ({ members }) => members.length),
  );
}

function* declaredForm(entries: AsicEntries): Reads<AsicForm | undefined> {
  const [entry] = entries.with('mimetype');
  const text = entry ? (yield* unpack(entries.zip, entry, 1024)).toString().trim().toLowerCase() : '';
  return (['asic-s', 'asic-e'] as const).find((form) => ASIC_MEDIA_TYPES[form] === text);
}

function* recordFiles(entries: AsicEntries, form: AsicForm, { apart, replaced }: LayoutOptions): Reads<AsicRecord[]> {
  const manifests = new Map<string, Reference[]>();
  for (const { subject, references } of yield* readManifests(
    entries,
    form === 'asic-e' ? 'recordManifest' : undefined,
  )) {
    if (manifests.has(subject)) throw malformed(`two manifests are for ${subject}`);
    manifests.set(subject, references);
  }
  const found: AsicRecord[] = [];
  for (const entry of entries.with('record')) {
    const { name } = entry;
    const bytes = replaced?.get(name) ?? (yield* unpack(entries.zip, entry, MAX_EVIDENCE_SIZE));
    const record = naming(name, () => ENCODINGS[looksLikeXml(bytes) ? 'xml' : 'asn1'].parse(bytes));
    const listing = form === 'asic-e' ? listedIn(entries, manifests.get(name)) : soleDataFile(entries);
    found.push({ name, bytes, record, ...listing });
    checkAmounts(found);
  }
  return substituting(found, apart);
}

interface Manifest {
  name: string;
  /** The record, signature or timestamp that it is for. */
  subject: string;
  references: Reference[];
}

function* readManifests(entries: AsicEntries, role: 'recordManifest' | 'manifest' | undefined): Reads<Manifest[]> {
  const manifests: Manifest[] = [];
  let total = 0;
  for (const entry of role ? entries.with(role) : []) {
    const bytes = yield* unpack(entries.zip, entry, MAX_MANIFEST_SIZE);
    const manifest = naming(entry.name, () =>
      withXml(bytes, ({ root }) => ({
        name: entry.name,
        subject: entries.nameFor(attributeOf(requiredChild(root, ASIC, 'SigReference'), 'URI') ?? ''),
        references: childrenNamed(root, ASIC, 'DataObjectReference').map(readReference),
      })),
    );
    total += manifest.references.length;
    checkAmount('references', total);
    manifests.push(manifest);
  }
  return manifests;
}

function listedIn(entries: AsicEntries, references: Reference[] = []): Listing {
  const members = new Map<string, AsicRecord['members'][number]>();
  for (const reference of references) {
    const name = entries.nameFor(reference.uri);
    if (members.has(name)) throw malformed(`a manifest lists ${name} twice`);
    members.set(name, { name, reference });
  }
  const remarks = members.size > 0 ? [] : [broken('layout', 'no manifest says which files the record covers')];
  return { members: [...members.values()], remarks };
}

function soleDataFile(entries: AsicEntries): Listing {
  const members = entries.data().map(({ name }) => ({ name }));
  const message = `an ASiC-S holds one data file, and this one has ${members.length}`;
  return { members, remarks: members.length === 1 ? [] : [broken('layout', message)] };
}

/** A signature that cannot be read takes nothing from the container's other records. */
function* recordsInSignatures(
  entries: AsicEntries,
  form: AsicForm,
  sizeAllowed: number,
  { apart, replaced }: LayoutOptions,
): Reads<{ inSignatures: AsicRecord[]; faults: ErsdError[] }> {
  const [inSignatures, faults]: [AsicRecord[], ErsdError[]] = [[], []];
  let left = sizeAllowed;
  let manifests: Manifest[] | undefined;
  function* recordsIn(entry: Entry): Reads<AsicRecord[]> {
    const bytes = replaced?.get(entry.name) ?? (yield* unpack(entries.zip, entry, Math.max(left, 0)));
    left -= bytes.length;
    const container = parseSignature(bytes, apart);
    if (!container) return [];
    const { kind, records, uncovered = [] } = container;
    if (kind === 'cms' && form === 'asic-e') manifests ??= yield* readManifests(entries, 'manifest');
    return records.map((held, index) => ({
      ...held,
      ...signedBy(held, entry, entries, manifests),
      name: entry.name,
      signature: { bytes, index, uncovered },
    }));
  }
  for (const entry of entries.with('signature')) {
    try {
      inSignatures.push(...(yield* recordsIn(entry)));
    } catch (error) {
      if (codeOf(error) !== 'no-record') faults.push(faultIn(entry, error));
    }
    checkAmounts(inSignatures);
  }
  return { inSignatures, faults };
}

/** Names the entry in an error about its content. A failure to read the container is thrown again. */
function faultIn({ name }: Entry, error: unknown): ErsdError {
  if (!isContentFault(error)) throw error;
  return new ErsdError(error.code, error.message.startsWith(name) ? error.message : `${name}: ${error.message}`);
}

function parseSignature(bytes: Buffer, apart: HeldRecord | undefined): Container | undefined {
  if (!looksLikeXml(bytes)) return mayHaveRecord(bytes) ? readCades(bytes, apart) : undefined;
  return mayHaveSeal(bytes) ? withXml(bytes, (document) => readXades(bytes, document, apart)) : undefined;
}

/** XAdES names what it signs. CMS signs the data file of an ASiC-S, or its own manifest in an ASiC-E. */
function signedBy({ enclosure }: HeldRecord, { name }: Entry, entries: AsicEntries, manifests?: Manifest[]): Listing {
  const { references } = enclosure ?? {};
  if (references) {
    return {
      members: references.map((reference) => ({ name: entries.nameFor(reference.uri), reference })),
      remarks: [],
    };
  }
  if (!enclosure?.cover([]).lacksData) return { members: [], remarks: [] };
  if (!manifests) return soleDataFile(entries);
  const members = manifests.filter(({ subject }) => subject === name).map((manifest) => ({ name: manifest.name }));
  return { members, remarks: members.length === 1 ? [] : [broken('layout', `no single manifest is for ${name}`)] };
}

/** The entries that the container's signatures and timestamps cover. */
export function* signedEntries(entries: AsicEntries): Reads<string[]> {
  const uris = (yield* readManifests(entries, 'manifest')).flatMap(({ references }) =>
    references.map(({ uri }) => uri),
  );
  for (const entry of entries.with('signature').filter(({ name }) => /\.xml$/i.test(name))) {
    try {
      for (const uri of withXml(yield* unpack(entries.zip, entry, MAX_EVIDENCE_SIZE), referredTo)) uris.push(uri);
    } catch (error) {
      // Nobody can verify such a signature, so the copy cannot break it.
      if (!isContentFault(error)) throw error;
    }
    checkAmount('references', uris.length);
  }
  return uris.map((uri) => entries.nameFor(uri));
}
