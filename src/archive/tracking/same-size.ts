// Equal files whose records use different digests show as equal only by their size, until they are read.

import { groupBy, zip } from '../../base/collections.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { isInner } from '../../evidence/data-object.js';
import { locate, pathOf } from '../../storage/location.js';
import { inPages } from '../../storage/pipeline.js';
import { isFailure } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { Ages } from '../../verdict/ages.js';
import { hashesIn, keepOlderDates, type Read } from './older-dates.js';
import { hashesOf, hashKey } from './presence.js';

/** Reads the files of these records and of others that may be equal, as far as stored hashes cannot tell. */
export async function readLookalikes(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  records: StoredRecord[],
): Promise<Read[]> {
  const { contents } = archive.store;
  if (!contents.isHashedVariously()) return [];
  const sizes = sameSized(archive, records);
  const hashing = contents.hashingInUse('all');
  const wanted = new Set(hashesIn(records).map((hash) => hashKey({ hash })));
  const read: Read[] = [];
  for (const page of inPages(sizes, ([, size]) => size)) {
    const results = await archive.storage.hash(page.map(([path, size]) => ({ path, size, ...hashing })));
    for (const [[path], hashed] of zip(page, results)) {
      const isWanted = !isFailure(hashed) && hashesOf(hashed).some((hash) => wanted.has(hashKey({ hash })));
      if (isWanted) read.push([{ path, ...locate(path) }, hashed]);
    }
  }
  return read;
}

/** The sizes of the files to read, by path. */
function sameSized(archive: ArchiveView, records: StoredRecord[]): Map<string, number> {
  const { contents } = archive.store;
  const ages = new Ages(archive);
  const objects = records.flatMap(({ cohortId, objects: all }) => {
    const cohort = ages.cohort(cohortId);
    return cohort ? all.filter(({ reading }) => !isInner(reading)).map((object) => ({ ...object, cohort })) : [];
  });
  const sizes = new Map<string, number>();
  for (const alike of groupBy(
    objects,
    ({ cohort, reading }) => `${cohort.track} ${cohort.digest} ${reading}`,
  ).values()) {
    const [{ cohort, reading }] = alike;
    const others = contents.filesSized([...new Set(alike.map(({ size }) => size))], { ...cohort, reading });
    const shared = new Set(others.map(({ size }) => size));
    for (const other of others) sizes.set(pathOf(other), other.size);
    for (const { path, size, origin } of alike) if (path && !origin && shared.has(size)) sizes.set(path, size);
  }
  return sizes;
}

/**
 * Passes older dates on for records that came with dates and keep-until days of their own, by an import or from an
 * earlier release.
 */
export async function keepOlderDatesOf(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  records: StoredRecord[],
): Promise<void> {
  if (records.length === 0 || !archive.store.cohorts.anyEnding()) return;
  const read = await readLookalikes(archive, records);
  archive.store.transaction(() => keepOlderDates(archive, { hashes: hashesIn(records), read }));
}
