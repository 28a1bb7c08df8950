// Only an authority confirms the clock, so the dates of records that have no timestamp yet are worked out again. Under
// a wrong clock a new record could start out retired, or an older proof of its file could seem to have run out.

import { inChunks } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { pathsOf, type StoredRecord } from '../../store/evidence/record.js';
import { keepAtLeast } from '../tracking/moves.js';
import { retentionAt } from '../tracking/rules.js';
import { keepOlderDatesOf } from '../tracking/same-size.js';

const RECORDS_AT_ONCE = 50_000;

export async function reviewPending(archive: ArchiveView & Pick<Archive, 'storage'>): Promise<void> {
  const { store } = archive;
  if (!store.cohorts.anyEnding()) return;
  for (const { id, keepUntil, hasData } of store.cohorts.pending()) {
    for (const page of inChunks(hasData ? store.records.in(id) : [], RECORDS_AT_ONCE)) {
      if (keepUntil !== null) restartRetention(archive, page, keepUntil);
      await keepOlderDatesOf(archive, page);
    }
  }
}

/** Counts the retention from now for the records whose keep-until day came from their folder's `keep`. */
function restartRetention(archive: ArchiveView, records: StoredRecord[], keepUntil: Time): void {
  const { store, config, clock } = archive;
  const dayFrom = (record: StoredRecord, start: Time): Time | null => {
    const [path] = pathsOf(record);
    return path === undefined ? null : retentionAt(config, path, start);
  };
  const ids = records
    .filter((record) => dayFrom(record, record.addedAt) === keepUntil && dayFrom(record, clock.now()) !== keepUntil)
    .map(({ id }) => id);
  if (ids.length === 0) return;
  const reason = 'the file has waited for its first timestamp';
  store.transaction(() =>
    keepAtLeast(archive, store.records.among(ids), reason, (record) => dayFrom(record, clock.now())),
  );
}
