// Writes down where objects are now, or that they are gone, with all that follows from it.

import { groupBy, inChunks, remember, sumOf } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Config } from '../../config/types.js';
import { type Location, pathOf } from '../../objects/location.js';
import { PAGE_SIZE } from '../../objects/pipeline.js';
import type { Stat } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import { regroup } from '../../renewal/renewing/blocking.js';
import type { Cohort, CohortTraits } from '../../store/cohorts.js';
import type { Placed } from '../../store/contents.js';
import type { Absence, StoredObject, StoredRecord } from '../../store/record.js';
import { oneForEachFile } from '../../store/record.js';
import { endOfRetention, watchedFolderOf } from './rules.js';

export interface Move {
  object: Placed;
  /** It may be the place that it had. */
  to: Location;
  stat: Stat;
}

export function applyMoves(archive: Archive, moves: Move[]): void {
  const { store, config } = archive;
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
        archive,
        done.map(({ object }) => object),
      );
      const special = done.filter((move) => move.object.absence === 'accepted' || changesRetention(config, move));
      const byRecord = new Map(special.map((move) => [move.object.recordId, move]));
      changeTraits(archive, store.records.among([...byRecord.keys()]), (record, { keepUntil }) => {
        const move = byRecord.get(record.id);
        return {
          hasData: record.objects.every(({ path }) => path) ? 1 : 0,
          keepUntil:
            move && changesRetention(config, move) ? retentionAfter(config, move, record, keepUntil) : keepUntil,
        };
      });
    });
  }
}

function keepAt(config: Config, place: Location): number | undefined {
  return watchedFolderOf(config, pathOf(place))?.keep;
}

function changesRetention(config: Config, { object, to }: Move): boolean {
  return keepAt(config, object) !== keepAt(config, to);
}

/** A move never shortens a retention. It lengthens it to what a new file would get there. */
function retentionAfter(config: Config, { to }: Move, { addedAt }: StoredRecord, keepUntil: Time | null): Time | null {
  const period = keepAt(config, to);
  return keepUntil === null || period === undefined ? null : Math.max(keepUntil, endOfRetention(addedAt, period));
}

/** An accepted absence leaves the record without its data, unless a bucket keeps that version. */
export function markAbsent(archive: Archive, absent: [Placed, Absence][]): void {
  const { store } = archive;
  for (const page of inChunks(absent, PAGE_SIZE)) {
    store.transaction(() => {
      const done = page.filter(([object, absence]) => store.files.markAbsent(object, absence));
      const accepted = done.flatMap(([object, absence]) => (absence === 'accepted' ? [object] : []));
      afterEdit(archive, accepted);
      noteLossOfData(
        archive,
        accepted.map(({ recordId }) => recordId),
      );
    });
  }
}

/** For those of the records that now lack an object. Call inside a transaction. */
export function noteLossOfData(archive: Archive, ids: number[]): void {
  const lacking = archive.store.records
    .among(ids)
    .filter(({ objects }) => objects.some(({ formerPath }) => formerPath));
  for (const { id } of lacking) archive.store.blocks.clear(id);
  changeTraits(archive, lacking, () => ({ hasData: 0, blocked: null }));
}

/** What an audit said of their files holds no longer. */
function afterEdit({ store }: Archive, objects: Placed[]): void {
  if (objects.length === 0) return;
  store.state.increase('edits', 1);
  if (store.auditFailures.count() === 0) return;
  for (const object of objects) store.auditFailures.clearFor(object.recordId, pathOf(object));
}

type Change = Partial<Pick<CohortTraits, 'hasData' | 'keepUntil' | 'blocked'>>;

/** The records must have been read in the transaction under way. */
export function changeTraits(
  archive: Archive,
  records: StoredRecord[],
  changeOf: (record: StoredRecord, cohort: Cohort) => Change,
): void {
  const cohorts = new Map<number, Cohort>();
  const planned = records.map((record) => {
    const cohort = remember(cohorts, record.cohortId, () => archive.store.cohorts.get(record.cohortId));
    return { record, cohort, change: changeOf(record, cohort) };
  });
  for (const alike of groupBy(planned, ({ cohort, change }) => JSON.stringify([cohort.id, change])).values()) {
    regroup(
      archive,
      alike.map(({ record }) => record),
      alike[0].cohort,
      alike[0].change,
    );
  }
}
