// Tells whether a file, as it is now, is one that the store already knows.

import { groupBy } from '../../base/collections.js';
import type { Track } from '../../config/tracks.js';
import { tracksOf } from '../../config/tracks.js';
import type { Config } from '../../config/types.js';
import { isInner } from '../../evidence/data-object.js';
import type { FoundFile } from '../../storage/storage.js';
import { type Hashed, type Hashing, type HashJob, type Stat, sameStat } from '../../storage/storage.js';
import type { ProtectedVersion, Version } from '../../store/files/files.js';
import type { Store } from '../../store/store.js';
import { hashingFor } from '../tracking/presence.js';
import type { RecordOptions } from './options.js';
import { syntaxFor } from './xml-data.js';

export interface Known {
  versions: ProtectedVersion[];
  deleted: Version[];
}

export const UNKNOWN: Known = { versions: [], deleted: [] };

/** Leaves out files of which nothing is known. */
export function knownVersions(
  { files: table, deletedFiles }: Store,
  files: FoundFile[],
  withDeleted: boolean,
): Map<FoundFile, Known> {
  const known = new Map<FoundFile, Known>();
  for (const [folder, group] of groupBy(files, (file) => file.folder)) {
    const names = [...new Set(group.map(({ name }) => name))];
    const protectedOnes = groupBy(table.versionsAmong(folder, names), ({ name }) => name);
    const deletedOnes = groupBy(withDeleted ? deletedFiles.among(folder, names) : [], ({ name }) => name);
    for (const file of group) {
      const [versions, deleted] = [protectedOnes.get(file.name), deletedOnes.get(file.name)];
      if (versions || deleted) known.set(file, { versions: versions ?? [], deleted: deleted ?? [] });
    }
  }
  return known;
}

/** Hashes a file for a new record and, in the same pass, in each way that it may be known by. */
export function jobFor({ path, stat }: FoundFile, own: Hashing, inUse: Hashing, { versions, deleted }: Known): HashJob {
  const { size = 0, revision } = stat ?? {};
  const others = versions.length + deleted.length === 0 ? [inUse] : [inUse, hashingFor([...versions, ...deleted])];
  const isEnough = others.every(
    ({ digests, readings }) =>
      digests.every((digest) => own.digests.includes(digest)) &&
      readings.every((reading) => own.readings.includes(reading)),
  );
  if (isEnough) return { path, size, revision, digests: own.digests, readings: own.readings };
  return {
    path,
    size,
    revision,
    digests: [...new Set([own, ...others].flatMap(({ digests }) => digests))],
    readings: [...new Set([own, ...others].flatMap(({ readings }) => readings))],
  };
}

/** Compares a file with a version: by hash if the file has been read, and otherwise by size and times. */
export function isVersion(version: Version, file: Stat | Hashed): boolean {
  const hashes =
    'readings' in file ? file.readings.find(({ reading }) => reading === version.reading)?.hashes : undefined;
  return hashes?.[version.digest]?.equals(version.hash) ?? sameStat(version, file);
}

/** How a file, as it is now, stands to the records at its path. */
export interface FileComparison {
  /** The records that have the file's content. */
  fitting: ProtectedVersion[];
  /** The tracks on which that content needs a record. */
  tracksToAdd: Track[];
  /** One of the records no longer fits the file. */
  hasChanged: boolean;
  /** A person has deleted the file's record, so the file gets no other. */
  isDeleted: boolean;
}

/** Compares a file with its records, and changes nothing. If a syntax is given, the file needs a record in it. */
export function compareWithRecords(
  config: Config,
  { syntax }: RecordOptions,
  { versions, deleted }: Known,
  seen: Stat | Hashed,
  isRepacked = false,
): FileComparison {
  const hasChanged = versions.some((version) => !version.absence && !isVersion(version, seen));
  const fitting = fittingAmong(versions, seen, isRepacked);
  if (deleted.some((version) => isVersion(version, seen)))
    return { fitting, tracksToAdd: [], hasChanged, isDeleted: fitting.length === 0 };
  const wanted = syntax && syntaxFor(syntax, 'readings' in seen ? [seen] : []);
  const current = fitting.filter((version) => !wanted || version.syntax === wanted);
  const tracksToAdd = tracksOf(config).filter((track) => !current.some((version) => version.track === track));
  return { fitting, tracksToAdd, hasChanged, isDeleted: false };
}

/** A record of a container's parts fits the file only if each of those parts does. */
function fittingAmong(versions: ProtectedVersion[], seen: Stat | Hashed, isRepacked: boolean): ProtectedVersion[] {
  const fits = (version: ProtectedVersion): boolean =>
    !version.absence && isVersion(version, seen) && !(isRepacked && isInner(version.reading));
  const unfit = new Set(versions.filter((version) => !fits(version)).map(({ recordId }) => recordId));
  return unfit.size === 0 ? versions : versions.filter(({ recordId }) => !unfit.has(recordId));
}
