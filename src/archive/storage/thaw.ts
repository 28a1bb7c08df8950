// Finds out how much of what hash-tree renewals will read is in cold storage. Lifecycle rules move objects there
// without a trace in their size, time or ETag, so the buckets are asked afresh.

import { groupBy, inChunks, remember, zip } from '../../base/collections.js';
import { DAY, day } from '../../base/time.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import type { Reread } from '../../renewal/plan/forecast.js';
import { abilitiesAt, ROOTS_THAT_MAY_GO_COLD } from '../../storage/kinds.js';
import { foldersAbove, isAtOrUnder, pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { Cold, WalkOptions } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import { objectsAt } from '../tracking/presence.js';

export interface Thaw {
  /** When the renewal first tries to read the objects. */
  date: string;
  /** When the objects' evidence ends without the renewal. Null if the renewal was forced, and the digest has no end. */
  deadline: string | null;
  objects: number;
  bytes: number;
}

/** Takes protected content that is cold, with the cohorts of its records. */
type ReportCold = (cold: Cold, objects: [Sized, ...Sized[]]) => void;
type Sized = { size: number; cohortId: number };

export async function thawFor(
  archive: Pick<Archive, 'config' | 'storage' | 'store'>,
  rereads: Reread[],
): Promise<{ thaw: Thaw[]; warnings: string[] }> {
  const folders =
    rereads.length > 0 ? ROOTS_THAT_MAY_GO_COLD.flatMap((root) => archive.store.files.foldersUnder(root)) : [];
  if (folders.length === 0) return { thaw: [], warnings: [] };
  const rows = new Map<string, Thaw>();
  const rowsOf = new Map<number, Thaw[]>();
  for (const { from, deadline: end, cohortIds } of rereads) {
    const [date, deadline] = [day(from), Number.isFinite(end) ? day(end) : null];
    const row = remember(rows, `${date} ${deadline}`, () => ({ date, deadline, objects: 0, bytes: 0 }));
    for (const id of cohortIds()) remember(rowsOf, id, (): Thaw[] => []).push(row);
  }
  const reportCold: ReportCold = ({ thawedUntil = 0 }, objects) => {
    for (const row of new Set(objects.flatMap(({ cohortId }) => rowsOf.get(cohortId) ?? []))) {
      if (thawedUntil >= Date.parse(row.date) + DAY) continue;
      row.objects++;
      row.bytes += objects[0].size;
    }
  };
  const causes = new Set<string>();
  const fail = (message: string): unknown => causes.add(`what must be thawed is not fully known: ${message}`);
  const askedIds = await findUnlisted(archive, reportCold, fail);
  await findListed(archive, rootsFor(archive.config, folders), askedIds, reportCold, fail);
  return { thaw: [...rows.values()].filter(({ objects }) => objects > 0), warnings: [...causes] };
}

/**
 * Earlier versions are in no listing of keys, and an archive tier does not show in one. Returns the records asked
 * about.
 */
async function findUnlisted(
  { store, storage }: Pick<Archive, 'storage' | 'store'>,
  reportCold: ReportCold,
  fail: (message: string) => void,
): Promise<Set<number>> {
  const ids = new Set([
    ...ROOTS_THAT_MAY_GO_COLD.flatMap((root) => store.files.withEarlierVersions(root)),
    ...store.blocks.cold(),
  ]);
  for (const page of inChunks(
    [...ids].sort((a, b) => a - b),
    PAGE_SIZE,
  )) {
    const objects = store.records
      .among(page)
      .flatMap(({ objects: own, cohortId }) =>
        own.flatMap(({ path, revision, size }) =>
          path && abilitiesAt(path).mayGoCold ? [{ path, revision, size, cohortId }] : [],
        ),
      );
    const alike = [...groupBy(objects, ({ path, revision }) => `${revision} ${path}`).values()];
    for (const [group, found] of zip(alike, await storage.statVersions(alike.map(([first]) => first)))) {
      if (!isFailure(found) && found.cold) reportCold(found.cold, group);
      if (isFailure(found) && found.failure !== 'missing') fail(`${foldersAbove(group[0].path)[0]}: ${found.message}`);
    }
  }
  return ids;
}

async function findListed(
  { store, storage }: Pick<Archive, 'storage' | 'store'>,
  roots: string[],
  askedIds: Set<number>,
  reportCold: ReportCold,
  fail: (message: string) => void,
): Promise<void> {
  const failed: WalkOptions['failed'] = ({ path, message }, failure) => {
    if (failure?.failure !== 'missing') fail(`${failure?.folder ?? path}: ${message}`);
  };
  for await (const files of storage.walk(roots, {
    skip: () => false,
    failed,
    passedOver: failed,
    asksForThaws: true,
  })) {
    const cold = files.filter((file) => file.cold);
    const objects = objectsAt(store, cold).filter(({ absence, recordId }) => !absence && !askedIds.has(recordId));
    const byPath = groupBy(objects, pathOf);
    for (const file of cold) {
      const group = byPath.get(file.path);
      if (file.cold && group) reportCold(file.cold, group);
    }
  }
}

/** More folders than this in one bucket are listed from the one above them all. */
const MAX_ROOTS = 100;

/** Few prefixes that hold all these folders, and little else. None is inside another. */
function rootsFor(config: Config, folders: string[]): string[] {
  const known = new Set([...folders, ...config.watch.map(({ path }) => path)]);
  const tops = new Set(folders.map((folder) => foldersAbove(folder).find((above) => known.has(above)) ?? folder));
  return [...groupBy(tops, (top) => foldersAbove(top)[0] ?? top)].flatMap(([bucket, some]) => {
    if (some.length <= MAX_ROOTS) return some;
    return foldersAbove(some[0]).findLast((above) => some.every((top) => isAtOrUnder(top, above))) ?? bucket;
  });
}
