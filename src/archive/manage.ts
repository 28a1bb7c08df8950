// Changes to single records: deletion, retention, a new place for the data, and data that a client presents.

import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { ErsdError, naming, required, usage } from '../base/errors.js';
import { statOrNothing } from '../base/files.js';
import type { Time } from '../base/time.js';
import { digestsFor } from '../config/tracks.js';
import type { DataObject, Reading } from '../evidence/model.js';
import type { Hashing } from '../objects/reader.js';
import { locate } from '../objects/walk.js';
import { regroup } from '../renewal/blocking.js';
import type { Archive } from '../renewal/context.js';
import { Histories } from '../store/history.js';
import type { StoredRecord } from '../store/record.js';

/** A record as it is now, with its second record if it has one. Call inside a transaction. */
function withSeconds({ store }: Archive, { id }: StoredRecord): StoredRecord[] {
  const record = store.records.get(id);
  return record ? [record, ...store.records.secondsOf(id)] : [];
}

/** Forgets a record and its second. Only data that ersd stored itself is removed. Returns the ids. */
export function deleteRecord(archive: Archive, record: StoredRecord): number[] {
  const { store } = archive;
  const deleted = store.transaction(() => {
    const records = withSeconds(archive, record);
    for (const each of records) store.records.remove(each);
    return records;
  });
  // After the commit: a crash in between leaves a spare file, never a record without its data.
  for (const { path, origin } of record.objects) {
    if (path && origin && store.files.versions(locate(path)).length === 0)
      naming(path, () => rmSync(path, { force: true }), 'unwritable');
  }
  return deleted.map(({ id }) => id);
}

/** Renewal ends once the evidence lasts to this time. Null keeps it for ever. */
export function setKeepUntil(archive: Archive, record: StoredRecord, keepUntil: Time | null): void {
  const { store } = archive;
  store.transaction(() => {
    for (const each of withSeconds(archive, record))
      regroup(archive, [each], store.cohorts.get(each.cohortId), { keepUntil });
  });
}

/** Changes paths in the store only. Returns how many objects that concerns. */
export function relocate({ store }: Archive, from: string, to: string): number {
  const [old, target] = [resolve(from), resolve(to)];
  if (old === '/' || target === '/') throw usage('give a file or folder below the root');
  if (!statOrNothing(target))
    throw new ErsdError('unreadable', `${target}: no such file or folder; move the data first`);
  const moved = store.files.relocate({ ...locate(old), path: old }, { ...locate(target), path: target });
  if (moved === 0) throw new ErsdError('not-found', `no record has data at or under ${old}`);
  return moved;
}

/** How to hash data that is shown for a record: as each of its chains did, and as a renewal might. */
export function hashingOf(archive: Archive, record: StoredRecord): Hashing {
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
 * Takes the hashes of data that ersd does not hold, for the next hash-tree renewal. They were computed here from
 * one pass over the bytes, and count only because the old one matches. Returns how many objects still lack theirs.
 */
export function presentData(archive: Archive, record: StoredRecord, { label, readings }: DataObject): number {
  const { store } = archive;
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
    if (!matched)
      throw new ErsdError('mismatch', `${label} matches none of the digests that record ${record.id} was given`);
    const { objects } = required(store.records.get(record.id), 'the record');
    return objects.filter(
      ({ path }, position) => !path && Object.keys(store.presented.get(record.id, position)).length === 0,
    ).length;
  });
}
