// A record whose overwrite or removal was accepted is renewed from its version, for as long as the bucket keeps that.

import { inChunks, partition, zip } from '../../base/collections.js';
import { isInBucket } from '../../objects/location.js';
import { PAGE_SIZE } from '../../objects/pipeline.js';
import { isFailure } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import type { StoredRecord } from '../../store/record.js';
import { inBuckets } from '../storage/buckets.js';
import { noteLossOfData } from './moves.js';

/** Makes records without data of those whose version has gone too, as by a lifecycle rule. Returns their ids. */
export async function releaseExpired(archive: Archive, records: StoredRecord[]): Promise<number[]> {
  const { store } = archive;
  const kept = records.flatMap(({ id, objects }) =>
    objects.flatMap(({ path, revision, absence }, position) =>
      absence === 'accepted' && path && revision ? [{ id, position, path, revision }] : [],
    ),
  );
  if (kept.length === 0) return [];
  const [remote, relocated] = partition(kept, ({ path }) => isInBucket(path));
  const looks = remote.length > 0 ? await inBuckets(archive, (buckets) => buckets.lookBack(remote)) : [];
  const gone = zip(remote, looks).flatMap(([version, found]) =>
    isFailure(found) && found.failure === 'missing' ? [version] : [],
  );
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
