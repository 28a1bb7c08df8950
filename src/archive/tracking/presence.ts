// Tells whether objects are still at their paths, reading a file only if nothing else can tell.

import { groupBy, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { isInner } from '../../evidence/data-object.js';
import { type Location, pathOf } from '../../storage/location.js';
import { type Hashed, type Hashing, isFailure, type Stat, sameStat } from '../../storage/storage.js';
import { hashStored } from '../../storage/stored.js';
import type { LocatedObject } from '../../store/files/contents.js';
import type { Version } from '../../store/files/files.js';
import type { Store } from '../../store/store.js';

/** The stat of an object's file if the object is still there, and otherwise why it is not. */
export type Presence = Stat | 'changed' | 'missing';

/** The objects that records have at these locations, except uploads. */
export function objectsAt({ files }: Store, locations: Location[]): LocatedObject[] {
  return [...groupBy(locations, ({ folder }) => folder)].flatMap(([folder, group]) =>
    files
      .versionsAmong(folder, [...new Set(group.map(({ name }) => name))])
      .flatMap((version) => (version.isUpload ? [] : [Object.assign(version, { folder })])),
  );
}

/** Leaves out the paths whose state is unknown, as under a folder that may not be read. */
export async function statsOf(
  { storage }: Pick<Archive, 'storage'>,
  paths: string[],
): Promise<Map<string, Stat | 'missing'>> {
  const stats = new Map<string, Stat | 'missing'>();
  for (const [path, found] of zip(paths, await storage.stat(paths))) {
    if (!isFailure(found)) stats.set(path, found);
    else if (found.failure === 'missing') stats.set(path, 'missing');
  }
  return stats;
}

/** Leaves out the objects whose presence cannot be told. Objects that share a path should come in one call. */
export async function presenceOf(
  archive: Pick<Archive, 'storage'>,
  objects: LocatedObject[],
): Promise<Map<LocatedObject, Presence>> {
  const presences = new Map<LocatedObject, Presence>();
  const byPath = groupBy(objects, pathOf);
  const stats = await statsOf(archive, [...byPath.keys()]);
  const toRead = [...byPath].flatMap(([path, group]) => {
    const stat = stats.get(path);
    if (!stat) return [];
    for (const object of group) {
      const presence = stat === 'missing' ? stat : fromOutside(object, group, stat);
      if (presence) presences.set(object, presence);
    }
    const unsure = group.filter((object) => !presences.has(object));
    return unsure.length > 0 ? [{ unsure, job: { path, size: group[0].size, ...hashingFor(unsure) } }] : [];
  });
  const results = await hashStored(
    archive.storage,
    toRead.map(({ job }) => job),
  );
  for (const [{ unsure }, hashed] of zip(toRead, results)) {
    if ('failure' in hashed) continue;
    for (const object of unsure) presences.set(object, hasContent(hashed, object) ? hashed : 'changed');
  }
  return presences;
}

function fromOutside(object: LocatedObject, neighbours: LocatedObject[], stat: Stat): Presence | undefined {
  if (sameStat(object, stat)) return stat;
  if (object.reading === 'bytes' && object.size !== stat.size) return 'changed';
  const current = neighbours.filter((other) => sameStat(other, stat));
  const comparable = current.find(({ digest, reading }) => digest === object.digest && reading === object.reading);
  if (comparable) return comparable.hash.equals(object.hash) ? stat : 'changed';
  // Whoever recorded the present content compared it with this object.
  return object.absence && current.length > 0 ? 'changed' : undefined;
}

export function hashingFor(versions: Version[]): Hashing {
  return {
    digests: [...new Set(versions.map(({ digest }) => digest))],
    readings: [...new Set(versions.map(({ reading }) => reading))],
  };
}

export function hasContent({ readings }: Hashed, { digest, reading, hash }: Version): boolean {
  return readings.find((each) => each.reading === reading)?.hashes[digest]?.equals(hash) ?? false;
}

export function hashesOf({ readings }: Pick<Hashed, 'readings'>): Buffer[] {
  return readings.flatMap(({ hashes }) => Object.values(hashes));
}

/** An entry of a container may have the bytes of a file, but neither can take the other's place. */
export function copyKey(version: Pick<Version, 'hash' | 'reading'>): string {
  return hashKey(version) + (isInner(version.reading) ? version.reading : '');
}

export function hashKey({ hash }: Pick<Version, 'hash'>): string {
  return hash.toString('latin1');
}
