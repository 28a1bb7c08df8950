// Tells whether a file, as it is now, is one that the store already knows.
import { groupBy } from '../../base/collections.js';
import { type Hashed, type HashJob, type Stat, sameStat } from '../../objects/reader.js';
import type { FoundFile } from '../../objects/walk.js';
import type { ProtectedVersion, Version } from '../../store/files.js';
import type { Store } from '../../store/store.js';
import type { Intake } from './intake.js';

export interface Known {
  versions: ProtectedVersion[];
  deleted: Version[];
}

export const UNKNOWN: Known = { versions: [], deleted: [] };

/** Leaves out files of which nothing is known. */
export function knownVersions(
  { files: table }: Store,
  files: FoundFile[],
  withDeleted: boolean,
): Map<FoundFile, Known> {
  const known = new Map<FoundFile, Known>();
  for (const [folder, group] of groupBy(files, (file) => file.folder)) {
    const names = [...new Set(group.map(({ name }) => name))];
    const protectedOnes = groupBy(table.versionsAmong(folder, names), ({ name }) => name);
    const deletedOnes = groupBy(withDeleted ? table.deletedAmong(folder, names) : [], ({ name }) => name);
    for (const file of group) {
      const [versions, deleted] = [protectedOnes.get(file.name), deletedOnes.get(file.name)];
      if (versions || deleted) known.set(file, { versions: versions ?? [], deleted: deleted ?? [] });
    }
  }
  return known;
}

/** Hashes a file for a new record and, in the same pass, in each way that a known version was hashed. */
export function jobFor({ path, size }: FoundFile, intake: Intake, { versions, deleted }: Known): HashJob {
  if (versions.length + deleted.length === 0) return { path, size, digests: intake.digests, readings: intake.readings };
  const all = [...versions, ...deleted];
  return {
    path,
    size,
    digests: [...new Set([...intake.digests, ...all.map(({ digest }) => digest)])],
    readings: [...new Set([...intake.readings, ...all.map(({ reading }) => reading)])],
  };
}

/** By its hash if the file has been read, and otherwise by its size and times. */
export function isVersion(version: Version, file: Stat | Hashed): boolean {
  const hashes =
    'readings' in file ? file.readings.find(({ reading }) => reading === version.reading)?.hashes : undefined;
  return hashes?.[version.digest]?.equals(version.hash) ?? sameStat(version, file);
}
