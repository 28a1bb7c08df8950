// Changes to records: deletion, retention, accepted losses, and a new place for the data.

import { rmSync } from 'node:fs';
import { inChunks } from '../base/collections.js';
import { ErsdError, naming, usage } from '../base/errors.js';
import type { Time } from '../base/time.js';
import { isAtOrUnder, isInBucket, locate, pathOf, resolveTyped } from '../objects/location.js';
import { PAGE_SIZE } from '../objects/pipeline.js';
import { isFailure } from '../objects/storage.js';
import type { Archive } from '../renewal/archive.js';
import type { StoredRecord } from '../store/record.js';
import { findRecord, notFound, recordById, storedPath } from './lookup/find.js';
import { releaseExpiredAmong } from './places/expired.js';
import { changeTraits } from './places/moves.js';
import { placesIn, settle } from './places/settle.js';

export interface Selected {
  /** With their second records, in order. */
  ids: number[];
  /** Groups that also have data elsewhere, and so are left alone. */
  straddling: number[];
}

/** By ids and paths or, with `recursive`, all that is at or under the paths. One that names nothing refuses all. */
export function selectRecords(archive: Archive, references: string[], recursive: boolean): Selected {
  const { store } = archive;
  const tops = references.filter((each) => recursive && !recordById(archive, each));
  const named = references.filter((each) => !tops.includes(each)).map((each) => findRecord(archive, each, 'only').id);
  const paths = tops.map((top) => storedPath(archive, top));
  const below = paths.flatMap((path) => {
    const ids = store.files.recordsUnder(path);
    if (ids.length === 0) throw notFound(`anything at or under ${path}`);
    return ids;
  });
  const isInside = ({ objects }: StoredRecord): boolean =>
    objects.every(({ path, formerPath, origin }) => {
      const place = path ?? formerPath;
      return !place || origin === 'metadata' || paths.some((top) => isAtOrUnder(place, top));
    });
  const ids = new Set(store.records.withSeconds(named).map(({ id }) => id));
  const straddling: number[] = [];
  for (const page of inChunks(new Set(below), PAGE_SIZE)) {
    for (const record of store.records.among(page)) {
      if (isInside(record)) ids.add(record.id);
      else if (!ids.has(record.id)) straddling.push(record.id);
    }
  }
  return { ids: [...ids].sort((a, b) => a - b), straddling };
}

/** Forgets records and their seconds. Only data that ersd stored itself is removed. Returns the ids. */
export function deleteRecords(archive: Archive, ids: number[]): number[] {
  const { store } = archive;
  return inPagesOf(archive, 'Deleting', ids, (page) => {
    const records = store.transaction(() => {
      const found = store.records.withSeconds(page);
      store.records.remove(found);
      store.state.increase('edits', 1);
      return found;
    });
    // After the commit: a crash in between leaves a spare file, never a record without its data.
    for (const { path, origin } of records.flatMap(({ objects }) => objects)) {
      if (path && origin && store.files.versions(locate(path)).length === 0) {
        naming(path, () => rmSync(path, { force: true }), 'unwritable');
      }
    }
    return records.map(({ id }) => id);
  });
}

/** Renewal ends once the evidence lasts to this time. Null keeps it for ever. Returns for how many records that is news. */
export function retain(archive: Archive, ids: number[], keepUntil: Time | null): number {
  const { store } = archive;
  let changed = 0;
  store.transaction(() => {
    changeTraits(archive, store.records.withSeconds(ids), (_, cohort) => {
      if (cohort.keepUntil !== keepUntil) changed++;
      return { keepUntil };
    });
    if (changed > 0) store.state.increase('edits', 1);
  });
  return changed;
}

export function retainAll(archive: Archive, ids: number[], keepUntil: Time | null): void {
  inPagesOf(archive, 'Setting the retention', ids, (page) => [retain(archive, page, keepUntil)]);
}

/** A page to a transaction, so that the daemon is never kept waiting. */
function inPagesOf<T>({ progress }: Archive, task: string, ids: number[], work: (page: number[]) => T[]): T[] {
  return [...inChunks(ids, 5 * PAGE_SIZE)].flatMap((page, index) => {
    const results = work(page);
    progress(task, index * 5 * PAGE_SIZE + page.length, ids.length);
    return results;
  });
}

/** The changes and removals at and under these paths were meant. Returns how many files that concerns. */
export async function accept(archive: Archive, references: string[]): Promise<number> {
  const { files } = archive.store;
  const tops = references.map((reference) => storedPath(archive, reference));
  const unknown = tops.find((top) => files.recordsUnder(top).length === 0);
  if (unknown) throw notFound(`anything at or under ${unknown}`);
  const noticed = files.unaccepted(0).filter((place) => tops.some((top) => isAtOrUnder(pathOf(place), top)));
  const others = placesIn(archive, [...new Set(tops.flatMap((top) => files.foldersUnder(top)))]);
  const places = new Map([...noticed, ...others, ...tops.map(locate)].map((place) => [pathOf(place), place]));
  const { followed, gone } = await settle(archive, places.values(), 'accept');
  await releaseExpiredAmong(
    archive,
    tops.filter(isInBucket).flatMap((top) => files.withEarlierVersions(top)),
  );
  return followed + gone;
}

/** Changes paths in the store only. Returns how many objects that concerns. */
export async function relocate(archive: Archive, from: string, to: string): Promise<number> {
  const { store, objects } = archive;
  const [old, target] = [storedPath(archive, from), resolveTyped(to)];
  if (old === '/' || target === '/') throw usage('give a file or folder below the root');
  const [found] = await objects.look([target]);
  if (found && isFailure(found) && !found.instead) {
    throw new ErsdError(
      'unreadable',
      `${target}: ${found.message}${found.failure === 'missing' ? '; move the data first' : ''}`,
    );
  }
  const moved = store.files.relocate({ ...locate(old), path: old }, { ...locate(target), path: target });
  if (moved === 0) throw new ErsdError('not-found', `no record has data at or under ${old}`);
  store.state.increase('edits', 1);
  return moved;
}
