// Records that miss a hash-tree renewal move to a blocked cohort, where they still get timestamp renewals.

import { inChunks, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { Cohort, CohortTraits } from '../../store/evidence/cohorts.js';
import { type StoredRecord, sizeOf } from '../../store/evidence/record.js';
import { type Obstacle, statsAsText } from './rehash.js';

export interface Blocked extends Obstacle {
  record: StoredRecord;
  cohort: Cohort;
  forced: boolean;
}

export async function block(
  archive: Pick<Archive, 'clock' | 'log' | 'storage' | 'store'>,
  blocked: Blocked[],
): Promise<void> {
  const { store, clock, log } = archive;
  // A million files on a volume that is still away are not written down again in each pass.
  const toWrite = blocked.filter(
    ({ record, cohort, code, message }) =>
      !cohort.blocked || code === 'changed' || store.blocks.get(record.id)?.message !== message,
  );
  if (!toWrite[0]) return;
  const changed = toWrite.filter(({ code }) => code === 'changed').map(({ record }) => record);
  const seen = new Map(zip(changed, await statsAsText(archive, changed)));
  store.transaction(() => {
    for (const { record, cohort, forced, code, message } of toWrite) {
      store.blocks.set(record.id, {
        code,
        message,
        seen: seen.get(record) ?? null,
        triedAt: clock.now(),
      });
      if (!cohort.blocked) regroup(archive, [record], cohort, { blocked: forced ? 'forced' : 'due' });
    }
  });
  log.warn(
    { records: toWrite.length, first: toWrite[0].record.id, cause: toWrite[0].message },
    'hash-tree renewal blocked',
  );
}

/** Unblocks the records of a cohort whose hash-tree renewal the policy no longer asks for. */
export function release(archive: Pick<Archive, 'store'>, cohort: Cohort): void {
  const { store } = archive;
  for (const page of inChunks(store.records.in(cohort.id), PAGE_SIZE)) {
    store.transaction(() => {
      for (const id of regroup(archive, page, cohort, { blocked: null })) store.blocks.clear(id);
    });
  }
}

/** Moves records to the cohort that has the same timestamps but for `change`. Returns the ids of those that moved. */
export function regroup(
  { store }: Pick<Archive, 'store'>,
  records: StoredRecord[],
  cohort: Cohort,
  change: Partial<Pick<CohortTraits, 'blocked' | 'keepUntil' | 'hasData' | 'importedDataId' | 'held' | 'deleted'>>,
): number[] {
  return store.transaction(() => {
    const to = store.cohorts.with({ ...cohort, ...change });
    return store.records.move(
      records.map((record) => ({ id: record.id, from: cohort.id, to, size: sizeOf(record), leaves: record.leaves })),
    );
  });
}
