// Finds protected files outside the watched folders that the service may not read. Only the service can tell that, so
// the check is part of its passes.

import { inChunks, zip } from '../../base/collections.js';
import { REFUSED } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { isFailure } from '../../storage/storage.js';
import { pathsOf } from '../../store/evidence/record.js';
import { watchedFolderOf } from '../tracking/rules.js';

/** Notes that another user's command may have added records from `firstId` on, so that the service checks them. */
export function noteAddedByOther({ store: { state, records } }: Pick<Archive, 'store'>, firstId: number): void {
  if (records.nextId() > firstId) state.set('addedByOthers', Math.min(state.get('addedByOthers') ?? firstId, firstId));
}

export async function reviewRefusals(archive: Pick<Archive, 'clock' | 'config' | 'storage' | 'store'>): Promise<void> {
  await forgetMended(archive);
  await checkAddedByOthers(archive);
}

/** Clears the failure of a file that may be read by now. The audit's next round checks its content. */
async function forgetMended({ store, storage }: Pick<Archive, 'storage' | 'store'>): Promise<void> {
  for (const page of inChunks(store.auditFailures.refused(), PAGE_SIZE)) {
    const stats = zip(page, await storage.stat(page.map(({ path }) => path)));
    const open = stats.filter(([, stat]) => !isFailure(stat) && !stat.isClosed);
    if (open.length === 0) continue;
    store.transaction(() => {
      for (const [{ recordId, path }] of open) store.auditFailures.clearFor(recordId, path);
    });
  }
}

/** Without this check, a host with the timer would first hear of unreadable files at their hash-tree renewal. */
async function checkAddedByOthers({
  store,
  storage,
  config,
  clock,
}: Pick<Archive, 'clock' | 'config' | 'storage' | 'store'>): Promise<void> {
  const firstId = store.state.get('addedByOthers');
  if (firstId === undefined) return;
  const end = store.records.nextId();
  for (const page of inChunks(store.records.each(undefined, firstId - 1), PAGE_SIZE)) {
    const files = page
      .flatMap((record) => pathsOf(record).map((path) => ({ recordId: record.id, path })))
      .filter(({ path }) => abilitiesAt(path).hasOwners && !watchedFolderOf(config, path));
    const closed = zip(files, await storage.stat(files.map(({ path }) => path)))
      .filter(([, stat]) => (isFailure(stat) ? stat.message === REFUSED : stat.isClosed))
      .map(([{ recordId, path }]) => ({ recordId, message: `${path}: ${REFUSED}` }));
    if (closed.length > 0) store.auditFailures.add(closed, clock.now());
  }
  if (store.records.nextId() === end) store.state.remove('addedByOthers');
  else store.state.set('addedByOthers', end);
}
