// Writes down where objects are now, or that they are gone, with all that follows from it.

import { groupBy, inChunks, remember, sumOf } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { isoOrNull, type Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { regroup } from '../../renewal/hash-tree/blocking.js';
import { type Location, pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { NULL_VERSION, type Stat } from '../../storage/storage.js';
import type { Cohort, CohortTraits } from '../../store/evidence/cohorts.js';
import type { Absence, StoredObject, StoredRecord } from '../../store/evidence/record.js';
import { oneForEachFile } from '../../store/evidence/record.js';
import type { LocatedObject } from '../../store/files/contents.js';
import { BY_ERSD, subjectsOf } from '../../store/operations/log.js';
import type { Store } from '../../store/store.js';
import { hashesIn, keepOlderDates } from './older-dates.js';
import { retentionAt, watchedFolderOf } from './rules.js';

export interface FileMove {
  object: LocatedObject;
  /** The new location, which may be the one that the object had. */
  to: Location;
  stat: Stat;
}

export function applyMoves(archive: ArchiveView, moves: FileMove[]): void {
  const { store } = archive;
  for (const page of inChunks(moves, PAGE_SIZE)) {
    store.transaction(() => {
      const done = page.filter(({ object, to, stat }) => store.files.place(object, to, stat));
      // XML may be spelt otherwise, and still be the same.
      const resized = done.filter((move) => move.object.size !== move.stat.size);
      for (const [id, alike] of groupBy(resized, ({ object }) => object.recordId)) {
        const record = store.records.get(id);
        if (!record) continue;
        const counted = new Set<StoredObject | undefined>(oneForEachFile(record.objects));
        const growth = sumOf(alike, ({ object, stat }) =>
          counted.has(record.objects[object.position]) ? stat.size - object.size : 0,
        );
        store.cohorts.adjust(record.cohortId, 0, growth);
      }
      afterEdit(
        archive.store,
        done.map(({ object }) => object),
      );
      const returned = done.filter(({ object }) => object.absence === 'accepted').map(({ object }) => object.recordId);
      changeTraits(archive, store.records.among(returned), ({ objects }) => ({
        hasData: objects.every(({ path }) => path) ? 1 : 0,
      }));
      lengthenRetention(archive, done);
    });
  }
}

/**
 * Whether the file is a new one that has the object's bytes, and not the object's own file at another path. A move
 * keeps the time of the last write, and comes before anyone has accepted that the file is gone.
 */
export function isArrival({ object, to, stat }: FileMove): boolean {
  const [wasGone, isRewritten] = [object.absence === 'accepted', object.mtime !== stat.mtime];
  return pathOf(object) === pathOf(to) ? wasGone && isRewritten : wasGone || isRewritten;
}

/** No move shortens a retention. It lengthens it to what the file would have got at its new path. */
function lengthenRetention(archive: ArchiveView, moves: FileMove[]): void {
  const { store, config, clock } = archive;
  const keepAt = (location: Location): number | undefined => watchedFolderOf(config, pathOf(location))?.keep;
  const special = store.cohorts.anyEnding()
    ? moves.filter((move) => isArrival(move) || keepAt(move.object) !== keepAt(move.to))
    : [];
  const byRecord = new Map(special.map((move) => [move.object.recordId, move]));
  keepAtLeast(archive, store.records.among([...byRecord.keys()]), 'the file has come to this folder', (record) => {
    const move = required(byRecord.get(record.id), 'the move');
    return retentionAt(config, pathOf(move.to), isArrival(move) ? clock.now() : record.addedAt);
  });
}

/**
 * Lengthens retention to the day that `dayOf` gives, as a watched folder's `keep` may call for. The records must have
 * been read in the transaction under way.
 */
export function keepAtLeast(
  archive: ArchiveView,
  records: StoredRecord[],
  reason: string,
  dayOf: (record: StoredRecord) => Time | null,
): void {
  const { store, clock } = archive;
  const longer: { record: StoredRecord; keepUntil: Time | null }[] = [];
  changeTraits(archive, records, (record, cohort) => {
    const keepUntil = dayOf(record);
    if ((keepUntil ?? Infinity) <= (cohort.keepUntil ?? Infinity)) return {};
    longer.push({ record, keepUntil });
    return { keepUntil };
  });
  for (const [keepUntil, alike] of groupBy(longer, (each) => each.keepUntil)) {
    const details = { keepUntil: isoOrNull(keepUntil) };
    const subjects = subjectsOf(alike.map(({ record }) => record));
    store.log.add({ time: clock.now(), action: 'keep', by: BY_ERSD, reason, details }, subjects);
  }
  keepOlderDates(archive, { hashes: hashesIn(longer.map(({ record }) => record)) });
}

/** An accepted absence leaves the record without its data, unless a bucket keeps that version. */
export function markAbsent(
  archive: Pick<Archive, 'store'>,
  absent: [LocatedObject, Absence][],
  nullVersions?: Set<LocatedObject>,
): void {
  const { store } = archive;
  for (const page of inChunks(absent, PAGE_SIZE)) {
    store.transaction(() => {
      const done = page.filter(([object, absence]) => store.files.markAbsent(object, absence));
      const accepted = done.flatMap(([object, absence]) => (absence === 'accepted' ? [object] : []));
      for (const object of accepted) if (nullVersions?.has(object)) store.files.setRevision(object, NULL_VERSION);
      afterEdit(archive.store, accepted);
      noteLossOfData(
        archive,
        accepted.map(({ recordId }) => recordId),
      );
    });
  }
}

/** Clears `hasData` and any block of the records that now lack an object. Call inside a transaction. */
export function noteLossOfData(archive: Pick<Archive, 'store'>, ids: number[]): void {
  const lacking = archive.store.records
    .among(ids)
    .filter(({ objects }) => objects.some(({ formerPath }) => formerPath));
  for (const { id } of lacking) archive.store.blocks.clear(id);
  changeTraits(archive, lacking, () => ({ hasData: 0, blocked: null }));
}

/** Counts an edit, and clears what an audit said of these objects' files, which holds no longer. */
function afterEdit(store: Store, objects: LocatedObject[]): void {
  if (objects.length === 0) return;
  store.state.increase('edits', 1);
  if (store.auditFailures.count() === 0) return;
  for (const object of objects) store.auditFailures.clearFor(object.recordId, pathOf(object));
}

type Change = Partial<Pick<CohortTraits, 'hasData' | 'keepUntil' | 'blocked' | 'held' | 'deleted'>>;

/** The records must have been read in the transaction under way. */
export function changeTraits(
  archive: Pick<Archive, 'store'>,
  records: StoredRecord[],
  changeOf: (record: StoredRecord, cohort: Cohort) => Change,
): void {
  const cohorts = new Map<number, Cohort>();
  const planned = records.map((record) => {
    const cohort = remember(cohorts, record.cohortId, () => archive.store.cohorts.get(record.cohortId));
    return { record, cohort, change: changeOf(record, cohort) };
  });
  const changing = planned.filter(({ change }) => Object.keys(change).length > 0);
  for (const alike of groupBy(changing, ({ cohort, change }) => JSON.stringify([cohort.id, change])).values()) {
    regroup(
      archive,
      alike.map(({ record }) => record),
      alike[0].cohort,
      alike[0].change,
    );
  }
}
