// A record whose overwrite or removal was accepted is renewed from its version, for as long as the bucket keeps that.

import { inChunks, partition, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { isInBucket, pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { type Buckets, isFailure, isVersioned, NULL_VERSION, type Stat } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Placed } from '../../store/files/contents.js';
import { inBuckets } from '../storage/buckets.js';
import { noteLossOfData } from './moves.js';

/**
 * An object from before its bucket had versions is known only by its ETag, and may live on as the version "null". It is
 * taken to while the store does not answer, or refuses the look though it has versions. `releaseExpired` learns the rest.
 */
export async function nullVersionsAmong(archive: Archive, objects: Placed[]): Promise<Set<Placed>> {
  const plain = objects.filter((object) => isInBucket(pathOf(object)) && !keepsVersion(archive, object));
  const kept: Placed[][] = [];
  for (const page of inChunks(plain, PAGE_SIZE))
    kept.push(await inBuckets(archive, (buckets) => keptIn(buckets, page)));
  return new Set(kept.flat());
}

async function keptIn(buckets: Buckets, objects: Placed[]): Promise<Placed[]> {
  const asked = objects.map((object) => ({ path: pathOf(object), revision: NULL_VERSION }));
  const [kept, refused]: [Placed[], Placed[]] = [[], []];
  for (const [object, found] of zip(objects, await buckets.lookBack(asked))) {
    if (isFailure(found) ? found.folder : isSameObject(object, found)) kept.push(object);
    else if (isFailure(found) && found.failure !== 'missing') refused.push(object);
  }
  const now = zip(refused, await buckets.look(refused.map(pathOf)));
  return [
    ...kept,
    ...now.flatMap(([object, found]) => ((isFailure(found) ? found.hasVersions : isVersioned(found)) ? [object] : [])),
  ];
}

export function keepsVersion({ store }: Archive, { recordId, position }: Placed): boolean {
  return isVersioned(store.records.get(recordId)?.objects[position] ?? {});
}

/** By its size and its ETag. */
function isSameObject(protectedOne: Stat, found: Stat): boolean {
  return protectedOne.size === found.size && protectedOne.ctime === found.ctime;
}

/** Makes records without data of those whose version has gone too, as by a lifecycle rule. Returns their ids. */
export async function releaseExpired(archive: Archive, records: StoredRecord[]): Promise<number[]> {
  const { store } = archive;
  const kept = records.flatMap(({ id, objects }) =>
    objects.flatMap(({ path, revision, absence, ...stat }, position) =>
      absence === 'accepted' && path && revision ? [{ id, position, path, revision, stat }] : [],
    ),
  );
  if (kept.length === 0) return [];
  const [remote, relocated] = partition(kept, ({ path }) => isInBucket(path));
  const looks = remote.length > 0 ? await inBuckets(archive, (buckets) => buckets.lookBack(remote)) : [];
  const gone = zip(remote, looks).flatMap(([version, found]) => {
    if (isFailure(found)) return found.failure === 'missing' ? [version] : [];
    return version.revision === NULL_VERSION && !isSameObject(version.stat, found) ? [version] : [];
  });
  if (gone.length + relocated.length === 0) return [];
  return store.transaction(() => {
    const done = [...gone, ...relocated].filter(({ id, position, revision }) =>
      store.files.dropRevision(id, position, revision),
    );
    for (const { id, path } of done) store.auditFailures.clearFor(id, path);
    const ids = [...new Set(done.map(({ id }) => id))];
    noteLossOfData(archive, ids);
    store.state.increase('edits', 1);
    return ids;
  });
}

export async function releaseExpiredAmong(archive: Archive, ids: number[]): Promise<void> {
  for (const page of inChunks(ids, PAGE_SIZE)) await releaseExpired(archive, archive.store.records.among(page));
}
