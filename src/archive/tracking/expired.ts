// A record whose overwrite or removal was accepted is renewed from its version, for as long as the bucket keeps that.

import { inChunks, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { Storage } from '../../storage/storage.js';
import { isFailure, isVersioned, NULL_VERSION, type Stat } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { LocatedObject } from '../../store/files/contents.js';
import { noteLossOfData } from './moves.js';

/**
 * An object from before its bucket had versions is known only by its ETag, and may live on as the version "null". That
 * is assumed while the bucket does not answer, or refuses the stat though it has versions. `releaseExpired` learns the
 * rest.
 */
export async function nullVersionsAmong(
  archive: Pick<Archive, 'storage' | 'store'>,
  objects: LocatedObject[],
): Promise<Set<LocatedObject>> {
  const plain = objects.filter((object) => abilitiesAt(pathOf(object)).keepsVersions && !keepsVersion(archive, object));
  const kept: LocatedObject[][] = [];
  for (const page of inChunks(plain, PAGE_SIZE)) kept.push(await keptIn(archive.storage, page));
  return new Set(kept.flat());
}

async function keptIn(storage: Storage, objects: LocatedObject[]): Promise<LocatedObject[]> {
  const asked = objects.map((object) => ({ path: pathOf(object), revision: NULL_VERSION }));
  const [kept, refused]: [LocatedObject[], LocatedObject[]] = [[], []];
  for (const [object, found] of zip(objects, await storage.statVersions(asked))) {
    if (isFailure(found) ? found.folder : isSameObject(object, found)) kept.push(object);
    else if (isFailure(found) && found.failure !== 'missing') refused.push(object);
  }
  const now = zip(refused, await storage.stat(refused.map(pathOf)));
  return [
    ...kept,
    ...now.flatMap(([object, found]) => ((isFailure(found) ? found.hasVersions : isVersioned(found)) ? [object] : [])),
  ];
}

export function keepsVersion({ store }: Pick<Archive, 'store'>, { recordId, position }: LocatedObject): boolean {
  return isVersioned(store.records.get(recordId)?.objects[position] ?? {});
}

/** Compares by size and ETag. For an object in a bucket, `ctime` stands for the ETag. */
function isSameObject(protectedOne: Stat, found: Stat): boolean {
  return protectedOne.size === found.size && protectedOne.ctime === found.ctime;
}

/** Marks records as without data if their version has gone too, as by a lifecycle rule. Returns their ids. */
export async function releaseExpired(
  archive: Pick<Archive, 'storage' | 'store'>,
  records: StoredRecord[],
): Promise<number[]> {
  const { store } = archive;
  const kept = records.flatMap(({ id, objects }) =>
    objects.flatMap(({ path, revision, absence, ...stat }, position) =>
      absence === 'accepted' && path && revision ? [{ id, position, path, revision, stat }] : [],
    ),
  );
  if (kept.length === 0) return [];
  const gone = zip(kept, await archive.storage.statVersions(kept)).flatMap(([version, found]) => {
    if (isFailure(found)) return found.failure === 'missing' ? [version] : [];
    return version.revision === NULL_VERSION && !isSameObject(version.stat, found) ? [version] : [];
  });
  if (gone.length === 0) return [];
  return store.transaction(() => {
    const done = gone.filter(({ id, position, revision }) => store.files.dropRevision(id, position, revision));
    for (const { id, path } of done) store.auditFailures.clearFor(id, path);
    const ids = [...new Set(done.map(({ id }) => id))];
    noteLossOfData(archive, ids);
    store.state.increase('edits', 1);
    return ids;
  });
}

export async function releaseExpiredAmong(archive: Pick<Archive, 'storage' | 'store'>, ids: number[]): Promise<void> {
  for (const page of inChunks(ids, PAGE_SIZE)) await releaseExpired(archive, archive.store.records.among(page));
}
