// Gives pending records their first timestamp, a batch at a time.

import { groupBy, remember } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { leafOf } from '../../evidence/hash-tree.js';
import { type Cohort, recordsIn } from '../../store/evidence/cohorts.js';
import { appendLeaf } from '../../store/evidence/leaves.js';
import type { RecordHashes } from '../../store/evidence/record-rows.js';
import type { CohortChange } from '../../store/evidence/records.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { redigestPending } from './redigest.js';
import { saveStamp, stampTree } from './stamp.js';

interface Pending extends RecordHashes {
  cohort: Cohort;
}

/** With `fullBatchesOnly`, a remainder waits for more records to share its timestamp. */
export async function stampPending(
  archive: ReportingArchive,
  options: { fullBatchesOnly?: boolean } = {},
): Promise<void> {
  const { store, config, signal } = archive;
  const least = options.fullBatchesOnly ? config.renewal.batch : 1;
  const stampAll = async (): Promise<void> => {
    await redigestPending(archive);
    for (const cohorts of groupBy(store.cohorts.pending(), ({ track, digest }) => `${track} ${digest}`).values()) {
      // Records that arrive meanwhile are left for the next call, or a steady stream would buy a stamp apiece.
      for (let left = recordsIn(cohorts); left >= least; left -= config.renewal.batch) {
        if (!(await stampBatch(archive, nextBatch(archive, cohorts)))) break;
      }
    }
  };
  if (recordsIn(store.cohorts.pending()) < least) return;
  await store.exclusively('stamping', stampAll, { signal });
}

function nextBatch({ store, config }: Pick<Archive, 'config' | 'store'>, cohorts: Cohort[]): Pending[] {
  const batch: Pending[] = [];
  for (const cohort of cohorts) {
    for (const { id, size, hashes } of store.records.hashesIn(cohort.id, config.renewal.batch - batch.length)) {
      batch.push({ id, cohort, size, hashes });
    }
  }
  return batch;
}

async function stampBatch(archive: ReportingArchive, batch: Pending[]): Promise<boolean> {
  const { store, log, report } = archive;
  if (!batch[0]) return false;
  const { track, digest } = batch[0].cohort;
  const stamped = await stampTree(archive, {
    track,
    digest,
    leaves: Buffer.concat(batch.map(({ hashes }) => leafOf(digest, hashes))),
  });
  if (!stamped) return false;
  const { length: records } = store.transaction(() => {
    const strandFor = saveStamp(archive, stamped, { kind: 'initial', records: batch.length, reason: null });
    const targets = new Map<Cohort, number>();
    const moves = batch.map(({ id, cohort, size, hashes }, leaf): CohortChange => {
      const to = remember(targets, cohort, () =>
        store.cohorts.with({ ...cohort, strandId: strandFor(ENCODINGS[cohort.syntax].ownForm) }),
      );
      return { id, from: cohort.id, to, size, leaves: appendLeaf(null, leaf, hashes) };
    });
    return store.records.move(moves);
  });
  report.stamped += records;
  log.info({ records, digest, authority: stamped.authority }, 'stamped');
  await sortCohorts(archive);
  return true;
}
