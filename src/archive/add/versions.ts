// Tells whether a file, as it is now, is one that the store already knows.

import { groupBy } from '../../base/collections.js';
import type { FoundFile } from '../../storage/storage.js';
import { type Hashed, type Hashing, type HashJob, type Stat, sameStat } from '../../storage/storage.js';
import type { ProtectedVersion, Version } from '../../store/files/files.js';
import type { Store } from '../../store/store.js';
import { hashingFor } from '../tracking/presence.js';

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

/** By its hash if the file has been read, and otherwise by its size and times. */
export function isVersion(version: Version, file: Stat | Hashed): boolean {
  const hashes =
    'readings' in file ? file.readings.find(({ reading }) => reading === version.reading)?.hashes : undefined;
  return hashes?.[version.digest]?.equals(version.hash) ?? sameStat(version, file);
}
