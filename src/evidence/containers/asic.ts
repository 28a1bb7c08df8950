// ASiC-S and ASiC-E (ETSI EN 319 162-1). Entries may be of any size, so it takes two steps: the layout says which
// entries to hash, and the container is made from those hashes.

import { sumOf } from '../../base/collections.js';
import { ErsdError, malformed, naming } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { byteSize } from '../../base/text.js';
import type { Digest } from '../../pki/digests.js';
import { attributeOf, childrenNamed, requiredChild, withXml } from '../../xml/document.js';
import { looksLikeXml } from '../../xml/methods.js';
import { type Entry, openZip, type Zip } from '../../zip/directory.js';
import type { Reads } from '../../zip/reads.js';
import { unpack } from '../../zip/unpack.js';
import { type DataObject, entryReading, type Reading } from '../data-object.js';
import { ENCODINGS } from '../encodings.js';
import { broken, type Finding, warning } from '../finding.js';
import {
  type Container,
  checkAmount,
  digestsOf,
  type HeldRecord,
  type Reference,
  someRecords,
  substituting,
} from './model.js';
import { ASIC, checkReference, copiesAmong, readReference, unescaped } from './references.js';

export const ASIC_MEDIA_TYPES = {
  'asic-s': 'application/vnd.etsi.asic-s+zip',
  'asic-e': 'application/vnd.etsi.asic-e+zip',
} as const;
export type AsicForm = keyof typeof ASIC_MEDIA_TYPES;

/** Records and manifests are held in memory. */
export const MAX_EVIDENCE_SIZE: number = 256 * MIB;
const MAX_MANIFEST_SIZE = 16 * MIB;

const RECORD = /^META-INF\/[^/]*evidencerecord[^/]*\.(ers|xml)$/i;
const MANIFEST = /^META-INF\/[^/]*ASiCEvidenceRecordManifest[^/]*\.xml$/i;
const OTHER_MANIFEST = /^META-INF\/[^/]*ASiC(Archive)?Manifest[^/]*\.xml$/i;
/** What archivers leave behind is no data file of an ASiC-S, though it is reported as not covered. */
const NO_DATA = /^(META-INF\/|__MACOSX\/)/i;

interface PlacedRecord extends HeldRecord {
  name: string;
  members: { name: string; reference?: Reference }[];
  findings: Finding[];
}

export interface AsicLayout {
  form: AsicForm;
  zip: Zip;
  records: [PlacedRecord, ...PlacedRecord[]];
  hashing: { digests: Digest[]; readings: Reading[] };
}

export function isRecordEntry(name: string): boolean {
  return RECORD.test(name) && !MANIFEST.test(name);
}

export function* readAsicLayout(size: number, apart?: HeldRecord): Reads<AsicLayout> {
  const zip = yield* openZip(size);
  const entries = [...zip.entries.values()];
  const recordEntries = someRecords(
    entries.filter(({ name }) => isRecordEntry(name)),
    'a ZIP file',
  );
  const manifestEntries = entries.filter(({ name }) => MANIFEST.test(name));
  checkAmount('evidence records', Math.max(recordEntries.length, manifestEntries.length));
  if (sumOf([...recordEntries, ...manifestEntries], (entry) => entry.size) > MAX_EVIDENCE_SIZE) {
    throw new ErsdError('too-large', `its records and manifests are larger than ${byteSize(MAX_EVIDENCE_SIZE)}`);
  }
  const form = (yield* declaredForm(zip)) ?? (manifestEntries.length > 0 ? 'asic-e' : 'asic-s');
  const manifests = form === 'asic-e' ? yield* readManifests(zip, manifestEntries) : undefined;

  const found: PlacedRecord[] = [];
  for (const entry of recordEntries) {
    const { name } = entry;
    const bytes = yield* unpack(zip, entry, MAX_EVIDENCE_SIZE);
    const record = naming(name, () => ENCODINGS[looksLikeXml(bytes) ? 'xml' : 'asn1'].parse(bytes));
    found.push({ name, bytes, record, ...(manifests ? listedIn(zip, manifests.get(name)) : soleDataFile(zip)) });
    checkAmount(
      'references',
      sumOf(found, ({ members }) => members.length),
    );
  }
  const records = someRecords(substituting(found, apart), 'a ZIP file');
  const claimed = records.flatMap(({ members }) => members.flatMap(({ reference }) => reference?.digest ?? []));
  const readings = records.flatMap((held) => held.members.flatMap(({ name }) => readingsOf(held, name)));
  const hashing = { digests: [...new Set([...digestsOf(records), ...claimed])], readings: [...new Set(readings)] };
  return { form, zip, records, hashing };
}

function* declaredForm(zip: Zip): Reads<AsicForm | undefined> {
  const entry = zip.entries.get('mimetype');
  const text = entry ? (yield* unpack(zip, entry, 1024)).toString().trim().toLowerCase() : '';
  return (['asic-s', 'asic-e'] as const).find((form) => ASIC_MEDIA_TYPES[form] === text);
}

/** By the name of the record that each is for. */
function* readManifests(zip: Zip, entries: Entry[]): Reads<Map<string, Reference[]>> {
  const manifests = new Map<string, Reference[]>();
  for (const entry of entries) {
    const bytes = yield* unpack(zip, entry, MAX_MANIFEST_SIZE);
    const { uri, references } = naming(entry.name, () => parseManifest(bytes));
    const record = entryNamed(zip, uri);
    if (manifests.has(record)) throw malformed(`two manifests are for ${record}`);
    manifests.set(record, references);
    checkAmount(
      'references',
      sumOf(manifests.values(), ({ length }) => length),
    );
  }
  return manifests;
}

/** The entries that the manifests of signatures and timestamps list. */
export function* namedInOtherManifests(zip: Zip): Reads<string[]> {
  const entries = [...zip.entries.values()].filter(({ name }) => OTHER_MANIFEST.test(name));
  const names = new Set<string>();
  for (const entry of entries) {
    const bytes = yield* unpack(zip, entry, MAX_MANIFEST_SIZE);
    for (const { uri } of naming(entry.name, () => parseManifest(bytes)).references) names.add(entryNamed(zip, uri));
    checkAmount('references', names.size);
  }
  return [...names];
}

function parseManifest(bytes: Buffer): { uri: string; references: Reference[] } {
  return withXml(bytes, ({ root }) => ({
    uri: attributeOf(requiredChild(root, ASIC, 'SigReference'), 'URI') ?? '',
    references: childrenNamed(root, ASIC, 'DataObjectReference').map(readReference),
  }));
}

/** URIs start at the container's root. Some writers do not escape them, and Java's writes a space as a plus. */
function entryNamed({ entries }: Zip, uri: string): string {
  const path = uri.replace(/^\.?\//, '');
  const name = unescaped(path);
  const spellings = [name, path, unescaped(path.replaceAll('+', ' ')), name.normalize('NFC'), name.normalize('NFD')];
  return spellings.find((spelling) => entries.has(spelling)) ?? name;
}

function listedIn(zip: Zip, references: Reference[] = []): Pick<PlacedRecord, 'members' | 'findings'> {
  const members = new Map<string, PlacedRecord['members'][number]>();
  for (const reference of references) {
    const name = entryNamed(zip, reference.uri);
    if (members.has(name)) throw malformed(`a manifest lists ${name} twice`);
    members.set(name, { name, reference });
  }
  const findings = members.size > 0 ? [] : [broken('layout', 'no manifest says which files the record covers')];
  return { members: [...members.values()], findings };
}

function soleDataFile(zip: Zip): Pick<PlacedRecord, 'members' | 'findings'> {
  const members = filesIn(zip)
    .filter((name) => !NO_DATA.test(name))
    .map((name) => ({ name }));
  const message = `an ASiC-S holds one data file, and this one has ${members.length}`;
  return { members, findings: members.length === 1 ? [] : [broken('layout', message)] };
}

function filesIn({ entries }: Zip): string[] {
  return [...entries.values()].flatMap(({ name, size }) =>
    name === 'mimetype' || (name.endsWith('/') && size === 0) ? [] : name,
  );
}

function readingsOf({ record }: HeldRecord, name: string): Reading[] {
  const methods = new Set(record.chains.flatMap(({ canonicalization }) => canonicalization ?? []));
  return [...methods, 'bytes' as const].map((method) => entryReading(name, method));
}

/** `hashed` answers the layout's `hashing`. It lacks the entries that could not be unpacked. */
export function asicContainer({ form, zip, records }: AsicLayout, hashed: DataObject['readings']): Container {
  const byReading = new Map(hashed.map((found) => [found.reading, found]));
  const enclosed = records.map((held): HeldRecord => {
    const findings = [...held.findings, ...checkAlgorithm(held)];
    const inside = held.members.flatMap(({ name, reference }): DataObject[] => {
      const stored = byReading.get(entryReading(name, 'bytes'));
      if (!stored) {
        const [code, cause] = zip.entries.has(name) ? ['entry-damaged', 'damaged'] : ['entry-missing', 'missing'];
        findings.push(broken(code, `${name} is ${cause} in the container`));
        return [];
      }
      if (reference) findings.push(...checkReference(reference, name, stored.hashes[reference.digest]));
      return [{ label: name, readings: readingsOf(held, name).flatMap((reading) => byReading.get(reading) ?? []) }];
    });
    return {
      bytes: held.bytes,
      record: held.record,
      enclosure: {
        place: held.name,
        inside,
        cover: (data) => ({ objects: inside, used: copiesAmong(data, inside), lacksData: false, findings }),
      },
    };
  });
  const covered = new Set(records.flatMap(({ members }) => members.map(({ name }) => name)));
  const uncovered = filesIn(zip).filter((name) => !covered.has(name) && !RECORD.test(name));
  return { kind: form, records: someRecords(enclosed, 'a ZIP file'), uncovered };
}

/** The proof does not rest on the manifest's digests, so another algorithm there takes nothing from it. */
function checkAlgorithm({ members, record: { chains } }: PlacedRecord): Finding[] {
  const other = members.find(({ reference }) => reference && reference.digest !== chains[0].digest)?.reference;
  const message = `the manifest uses ${other?.digest} and the record begins with ${chains[0].digest}, which EU DSS refuses`;
  return other ? [warning('manifest-algorithm', message)] : [];
}
