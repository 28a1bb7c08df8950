// Data that a client shows for a record that was made from digests alone.

import { ErsdError, required, usage } from '../../base/errors.js';
import { digestsFor } from '../../config/tracks.js';
import type { Archive } from '../../context/archive.js';
import type { DataObject, Reading } from '../../evidence/data-object.js';
import type { Hashing } from '../../storage/storage.js';
import { Histories } from '../../store/evidence/history.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { withSeconds } from '../lookup/find.js';

/** How to hash data that is shown for a record: as each of its chains did, and as a renewal might. */
export function hashingOf(archive: Pick<Archive, 'config' | 'store'>, record: StoredRecord): Hashing {
  const { store, config } = archive;
  const records = withSeconds(archive, record);
  const cohorts = records.map(({ cohortId }) => store.cohorts.get(cohortId));
  const canonical = cohorts.flatMap(({ canonicalization }) => canonicalization ?? []);
  const histories = new Histories(store);
  const past = cohorts.flatMap((cohort) => histories.of(cohort)?.stamps.flat() ?? []);
  return {
    digests: [
      ...new Set([
        ...[...past, ...cohorts].map(({ digest }) => digest),
        ...cohorts.flatMap(({ track }) => digestsFor(config, track)),
      ]),
    ],
    readings: [...new Set<Reading>(['bytes', ...canonical, ...record.objects.map(({ reading }) => reading)])],
  };
}

/**
 * Takes the hashes of data that ersd does not hold, for the next hash-tree renewal. The hashes were computed here in
 * one pass over the bytes, and count only because the record's old hash is among them. Returns how many objects still
 * lack theirs.
 */
export function presentData(
  archive: Pick<Archive, 'store'>,
  record: StoredRecord,
  { label, readings }: DataObject,
): number {
  const { store } = archive;
  if (record.objects.length === 0) {
    throw usage(`record ${record.id} was imported without its data; import it again together with that`);
  }
  return store.transaction(() => {
    let matched = false;
    for (const { id, cohortId, objects } of withSeconds(archive, record)) {
      const { digest } = store.cohorts.get(cohortId);
      objects.forEach(({ path, hash }, position) => {
        const match = path ? undefined : readings.find(({ hashes }) => hashes[digest]?.equals(hash));
        if (match) store.presented.set(id, position, match.hashes);
        matched ||= match !== undefined;
      });
    }
    if (!matched) {
      throw new ErsdError('mismatch', `${label} matches none of the digests that record ${record.id} was given`);
    }
    const { objects } = required(store.records.get(record.id), 'the record');
    return objects.filter(
      ({ path }, position) => !path && Object.keys(store.presented.get(record.id, position)).length === 0,
    ).length;
  });
}
