// Plans and carries out all that is due.

import { HOUR } from '../base/time.js';
import type { RenewalKind } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import { type PlannedClass, planArchive } from './deciding/archive-plan.js';
import { forceFor, isCarriedOut } from './deciding/force.js';
import { reportRemainder } from './deciding/remainder.js';
import { release } from './renewing/blocking.js';
import { renewHashTrees } from './renewing/hash-tree.js';
import { renewTimestamps } from './renewing/timestamp.js';
import type { ReportingArchive } from './report.js';
import { readyToCover, watchSigners } from './revocation-watch.js';
import { stampPending } from './stamping/first-stamp.js';

export function renewAll(archive: ReportingArchive, forced?: RenewalKind): Promise<void> {
  const onWait = (): void => archive.log.info({ lock: 'renewal' }, 'waiting for another process that is renewing');
  return archive.store.exclusively('renewal', () => renewLocked(archive, forced), { signal: archive.signal, onWait });
}

async function renewLocked(archive: ReportingArchive, forced: RenewalKind | undefined): Promise<void> {
  const { store, report } = archive;
  const { force, isNew } = forceFor(store, forced);
  if (force && isNew) store.state.set('force', force);

  await stampPending(archive);
  await watchSigners(archive, planArchive(archive).classes);

  let state = planArchive(archive, { force });
  if (state.classes.some(({ cohort, hashTree, timestamp }) => hashTree ?? timestamp ?? cohort.blocked)) {
    await carryOut(archive, state.classes, force);
    state = planArchive(archive, { force });
  }

  const neverBegun = isNew && report.renewals.length === 0;
  if (force && (neverBegun || isCarriedOut(state, force))) store.state.set('force', null);
  reportRemainder(archive, state);
}

/** Hash-tree renewals come first, since they serve both deadlines. Timestamp renewal then takes what is left. */
async function carryOut(archive: ReportingArchive, classes: PlannedClass[], force: Force | undefined): Promise<void> {
  const { clock } = archive;
  const ready = (kind: 'hashTree' | 'timestamp', among: PlannedClass[]): Promise<PlannedClass[]> =>
    readyToCover(
      archive,
      among.filter((planned) => planned[kind]),
    );
  for (const { cohort, hashTree } of classes) if (cohort.blocked && !hashTree) release(archive, cohort);

  // Tokens go on expiring, and revocation data ageing, while a large archive is read.
  let lastLook = clock.now();
  const betweenBatches = async (): Promise<void> => {
    if (clock.now() - lastLook < HOUR) return;
    lastLook = clock.now();
    await renewTimestamps(archive, await ready('timestamp', planArchive(archive).classes));
    await ready('hashTree', planArchive(archive, { force }).classes);
  };
  await renewHashTrees(archive, await ready('hashTree', classes), betweenBatches);
  await renewTimestamps(archive, await ready('timestamp', planArchive(archive, { force }).classes), force);
}
