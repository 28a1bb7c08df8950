// Files may have moved since the last pass. A decision about a path must meet the records that are there today.

import { zip } from '../../base/collections.js';
import { count, someOf } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { isAtOrUnder } from '../../storage/location.js';
import { evenPages, inPages } from '../../storage/pipeline.js';
import { type FoundFile, sameStat } from '../../storage/storage.js';
import { pathsOf, type StoredRecord } from '../../store/evidence/record.js';
import { readable } from '../add/files.js';
import { findFiles, sizeOfFound, statFiles } from '../add/find-files.js';
import { emptyAddResult } from '../add/result.js';
import { jobFor, knownVersions, UNKNOWN } from '../add/versions.js';
import type { Read } from '../tracking/older-dates.js';
import { hasContent, statsOf } from '../tracking/presence.js';
import { Reconciliation } from '../tracking/reconciliation.js';

export interface CurrentPaths {
  /** Files elsewhere that have no record yet, and may be copies. */
  unprotected: Read[];
  /** The paths at which a record's file is not, or not as it was. The file may be anywhere. */
  lost: string[];
  /** Warnings of the records that have left with their files, and of what else is not as the records have it. */
  moved: string[];
  doubts: string[];
}

/** Asks for a search for copies of the files under the paths, and of the files of the records `ids`. */
export interface Search {
  ids: number[];
  /** A later pass can give a copy the date of a record for one file, but not that of a group. */
  forGroupsOnly: boolean;
  /** Also searches for copies of what the records in the bin had under the paths. */
  inBin: boolean;
}

/**
 * Lets the records at and under `tops` follow their files, as a pass would, and adds none. The watched folders are
 * searched if a file has strayed, and as `search` says.
 */
export async function followFilesUnder(archive: Archive, tops: string[], search?: Search): Promise<CurrentPaths> {
  const { store } = archive;
  const under = (): StoredRecord[] => store.records.among(tops.flatMap((top) => store.files.recordsUnder(top)));
  const scan = await scanFiles(archive, tops);
  const before = under();
  const strayed = await strayedAmong(archive, before, scan);
  const inBin = search?.inBin ? tops.flatMap((top) => store.files.recordsUnder(top, 'bin')) : [];
  const wanted = [...before, ...store.records.among([...(search?.ids ?? []), ...inBin], 'any')];
  const isSought = search && (!search.forGroupsOnly || wanted.some(({ objects }) => objects.length > 1));
  const unprotected = isSought || strayed.length > 0 ? await searchFor(archive, wanted, tops) : [];

  const after = strayed.length > 0 ? under() : before;
  const stayed = new Set(after.map(({ id }) => id));
  const left = store.records.among(before.map(({ id }) => id).filter((id) => !stayed.has(id)));
  const lost = strayed.length > 0 ? await strayedAmong(archive, after, scan) : [];
  const fresh = scan.unprotected.map(([{ path }]) => path);
  const tell = (paths: string[], what: string): string[] =>
    paths.length > 0 ? [`${count(paths.length, 'file')} ${what}: ${someOf(paths)}`] : [];
  return {
    unprotected,
    lost,
    moved: left.map(
      (record) => `record ${record.id} is left alone, since its file has moved to ${someOf(pathsOf(record))}`,
    ),
    doubts: [
      ...tell(lost, 'changed or gone; if one was moved out of the watched folders, "ersd add" its new place'),
      ...tell(fresh, 'with no record yet, and so left out'),
    ],
  };
}

interface Scan {
  /** The files that are as their records have them. */
  found: Set<string>;
  /** The files that have no record yet. */
  unprotected: Read[];
}

async function scanFiles(
  archive: Archive,
  roots: string[],
  isWorthReading: (file: FoundFile) => boolean = (): boolean => true,
): Promise<Scan> {
  const { store, storage } = archive;
  if (roots.length === 0 || store.records.nextId() === 1) return { found: new Set(), unprotected: [] };
  const reconciliation = new Reconciliation(archive, { roots: roots, watching: false });
  const { follower } = reconciliation;
  const scan: Scan = { found: new Set(), unprotected: [] };
  for await (const page of evenPages(findFiles(archive, reconciliation, emptyAddResult()))) {
    await statFiles(archive, page);
    const known = knownVersions(store, page, true);
    const unsure = page.filter((file) => {
      const { versions, deleted } = known.get(file) ?? UNKNOWN;
      const same = [...versions.filter(({ absence }) => !absence), ...deleted];
      const isAsItWas = same.some((version) => file.stat && sameStat(version, file.stat));
      if (isAsItWas) scan.found.add(file.path);
      return !isAsItWas && isWorthReading(file);
    });
    for (const some of inPages(unsure, sizeOfFound)) {
      const jobs = some.map((file) =>
        jobFor(file, follower.hashingFor(file), follower.hashingFor(file), known.get(file) ?? UNKNOWN),
      );
      const read = readable(zip(some, await storage.hash(jobs)), reconciliation, emptyAddResult());
      const { aliases } = await follower.follow(read);
      const knownNow = knownVersions(store, some, true);
      for (const [file, hashed] of read) {
        const { versions, deleted } = knownNow.get(file) ?? UNKNOWN;
        if (aliases.has(file) || [...versions, ...deleted].some((version) => hasContent(hashed, version)))
          scan.found.add(file.path);
        else scan.unprotected.push([file, hashed]);
      }
    }
    archive.progress('Looking at the files', scan.found.size, scan.found.size);
  }
  return scan;
}

/** The paths at which these records' files are not, or not as they were. */
async function strayedAmong(
  archive: Pick<Archive, 'storage'>,
  records: StoredRecord[],
  { found }: Scan,
): Promise<string[]> {
  const unseen = records
    .flatMap(({ objects }) => objects)
    .flatMap(({ path, origin, ...object }) =>
      path && !origin && (object.absence || !found.has(path)) ? [{ path, object }] : [],
    );
  const stats = await statsOf(archive, [...new Set(unseen.map(({ path }) => path))]);
  const strayed = unseen.filter(({ path, object }) => {
    const stat = stats.get(path);
    return stat === 'missing' || (stat !== undefined && !sameStat(object, stat));
  });
  return [...new Set(strayed.map(({ path }) => path))];
}

/** Looks through the watched folders for files that may be these records' own, or copies of them. */
async function searchFor(archive: Archive, records: StoredRecord[], except: string[]): Promise<Read[]> {
  const sizes = new Set(records.flatMap(({ objects }) => objects.map(({ size }) => size)));
  const isElsewhere = (path: string): boolean => !except.some((top) => isAtOrUnder(path, top));
  const roots = archive.config.watch.map(({ path }) => path).filter(isElsewhere);
  return (await scanFiles(archive, roots, (file) => sizes.has(sizeOfFound(file)) && isElsewhere(file.path)))
    .unprotected;
}
