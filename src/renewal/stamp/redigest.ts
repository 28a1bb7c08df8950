// Pending records follow a change of `digests`. Otherwise any that an authority refused would wait for ever.

import { inChunks, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { digestsFor } from '../../config/tracks.js';
import type { Archive } from '../../context/archive.js';
import type { Digest } from '../../pki/digests.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { Cohort } from '../../store/evidence/cohorts.js';
import { type StoredRecord, sizeOf } from '../../store/evidence/record.js';
import { readObjects } from '../hash-tree/rehash.js';
import { preferredDigest } from '../plan/digest-choice.js';

/** A record whose data is not at hand, or has changed, keeps the digest that it has. */
export async function redigestPending(
  archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'storage' | 'store'>,
): Promise<void> {
  const { store, config, clock, inForce } = archive;
  const rules = { now: clock.now(), lead: config.renewal.lead, policy: inForce.policy };
  for (const cohort of store.cohorts.pending()) {
    const digest = preferredDigest(digestsFor(config, cohort.track), rules);
    if (!cohort.hasData || !digest || digest === cohort.digest) continue;
    for (const page of inChunks(store.records.in(cohort.id), PAGE_SIZE)) await redigest(archive, cohort, page, digest);
  }
}

async function redigest(
  archive: Pick<Archive, 'config' | 'storage' | 'store'>,
  cohort: Cohort,
  records: StoredRecord[],
  digest: Digest,
): Promise<void> {
  const { store } = archive;
  const results = await readObjects(
    archive,
    records.map((record) => ({ record, digests: [cohort.digest, digest] })),
  );
  store.transaction(() => {
    const to = store.cohorts.with({ ...cohort, digest });
    store.records.move(
      zip(records, results).flatMap(([record, read]) => {
        if (!read.ok) return [];
        const hashes = read.hashes.map((all) => required(all[digest], 'a hash'));
        return [{ id: record.id, from: cohort.id, to, size: sizeOf(record), leaves: null, hashes }];
      }),
    );
  });
}
