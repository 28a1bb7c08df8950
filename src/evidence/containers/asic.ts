// ASiC-S and ASiC-E (ETSI EN 319 162-1). Entries may be of any size, so it takes two steps: the layout says which
// entries to hash, and the container is made from those hashes.

import { groupBy } from '../../base/collections.js';
import type { Digest } from '../../pki/digests.js';
import { type DataObject, entryReading, type Reading, readingOfEntry } from '../data-object.js';
import { broken, type Remark, warning } from '../verifier/remark.js';
import type { AsicLayout, AsicRecord } from './asic-layout.js';
import { type Container, digestsOf, type Enclosure, type HeldRecord, type InnerObject, someRecords } from './model.js';
import { checkReference, copiesAmong } from './references.js';

type Hashed = DataObject['readings'];

export function hashingOfEntries({ records }: AsicLayout): { digests: Digest[]; readings: Reading[] } {
  const claimed = records.flatMap(({ members }) => members.flatMap(({ reference }) => reference?.digest ?? []));
  const readings = records.flatMap((held) => held.members.flatMap(({ name }) => readingsOf(held, name)));
  return { digests: [...new Set([...digestsOf(records), ...claimed])], readings: [...new Set(readings)] };
}

function readingsOf({ record }: HeldRecord, name: string): Reading[] {
  const methods = new Set(record.chains.flatMap(({ canonicalization }) => canonicalization ?? []));
  return [...methods, 'bytes' as const].map((method) => entryReading(name, method));
}

/** `hashed` has the hashes that `hashingOfEntries` asks for, except for entries that could not be unpacked. */
export function asicContainer(layout: AsicLayout, hashed: Hashed): Container {
  const { form, records, unread, isApart } = layout;
  const byReading = new Map(hashed.map((found) => [found.reading, found]));
  const enclosed = records.map((held): HeldRecord => {
    const { files, remarks } = filesOf(layout, held, byReading);
    const { objects, copies } = held.enclosure
      ? objectsOfSignature(held.name, held.enclosure, files)
      : { objects: files };
    const location = held.enclosure?.location ? `${held.name}, ${held.enclosure.location}` : held.name;
    const cover: Enclosure['cover'] = (data) => ({
      objects,
      used: copiesAmong(data, copies ?? files),
      lacksData: false,
      remarks,
    });
    return { bytes: held.bytes, record: held.record, enclosure: { location, inside: objects, cover } };
  });
  return { kind: form, records: someRecords(enclosed, 'a ZIP file'), uncovered: uncoveredIn(layout), unread, isApart };
}

function filesOf(
  { entries }: AsicLayout,
  held: AsicRecord,
  byReading: Map<Reading, Hashed[number]>,
): { files: DataObject[]; remarks: Remark[] } {
  const remarks = [...held.remarks, ...checkAlgorithm(held)];
  const files = [...groupBy(held.members, ({ name }) => name)].flatMap(([name, members]): DataObject[] => {
    const stored = byReading.get(entryReading(name, 'bytes'));
    if (!stored) {
      const [code, cause] = entries.zip.entries.has(name) ? ['entry-damaged', 'damaged'] : ['entry-missing', 'missing'];
      remarks.push(broken(code, `${name} is ${cause} in the container`));
      return [];
    }
    for (const { reference } of members) {
      if (reference) remarks.push(...checkReference(reference, name, stored.hashes[reference.digest]));
    }
    return [{ label: name, readings: readingsOf(held, name).flatMap((reading) => byReading.get(reading) ?? []) }];
  });
  return { files, remarks };
}

/** What a record inside the signature `name` must cover, in the readings that the container has for it. */
function objectsOfSignature(
  name: string,
  enclosure: Enclosure,
  files: DataObject[],
): { objects: DataObject[]; copies?: DataObject[] } {
  // The signature's enclosure is given the entries as if they were files beside the signature.
  const asFiles = new Map(files.map((file) => [withReadings(file, readingOfEntry), file]));
  const entriesFor = (some: DataObject[] = []): DataObject[] => some.flatMap((file) => asFiles.get(file) ?? []);
  const { objects, used } = enclosure.cover([...asFiles.keys()]);
  const inContainer = (object: InnerObject<DataObject>): InnerObject<never> =>
    asFiles.get(object) ?? {
      ...withReadings(object, (reading) => entryReading(name, reading)),
      label: enclosure.location ? `${name}, ${object.label}` : name,
      signs: entriesFor(object.detached),
    };
  return { objects: objects.map(inContainer), copies: entriesFor(used) };
}

function withReadings({ label, readings }: DataObject, change: (reading: Reading) => Reading): DataObject {
  return { label, readings: readings.map(({ reading, hashes }) => ({ reading: change(reading), hashes })) };
}

function uncoveredIn({ entries, records }: AsicLayout): string[] {
  const covered = new Set(records.flatMap(({ name, members }) => [name, ...members.map((member) => member.name)]));
  const files = entries.without('mimetype', 'record', 'recordManifest').map(({ name }) => name);
  const parts = records.flatMap(({ name, signature }) => signature?.uncovered.map((part) => `${name}, ${part}`) ?? []);
  return [...files.filter((name) => !covered.has(name)), ...new Set(parts)];
}

/** The proof does not rest on the manifest's digests, so another algorithm there takes nothing from it. */
function checkAlgorithm({ members, signature, record: { chains } }: AsicRecord): Remark[] {
  const other = members.find(({ reference }) => reference && reference.digest !== chains[0].digest)?.reference;
  const message = `the manifest uses ${other?.digest} and the record begins with ${chains[0].digest}, which EU DSS refuses`;
  return other && !signature ? [warning('manifest-algorithm', message)] : [];
}
