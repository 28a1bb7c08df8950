// Plans and carries out all that is due.

import { HOUR } from '../base/time.js';
import { settleClasses } from '../standing/classes.js';
import { sortCohorts } from '../standing/sorting.js';
import type { RenewalKind } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import { type ArchivePlan, type PlannedClass, planArchive } from './deciding/archive-plan.js';
import { forceFor, isCarriedOut } from './deciding/force.js';
import { reportRemainder } from './deciding/remainder.js';
import { release } from './renewing/blocking.js';
import { readableCohorts, takeBackMended } from './renewing/damage.js';
import { renewHashTrees } from './renewing/hash-tree.js';
import { renewTimestamps } from './renewing/timestamp.js';
import type { ReportingArchive } from './report.js';
import { readyToCover, watchSigners } from './revocation-watch.js';
import { stampPending } from './stamping/first-stamp.js';

/** Looks elsewhere for data that a hash-tree renewal has just missed. True if it found any. */
type Search = () => Promise<boolean>;

export function renewAll(archive: ReportingArchive, forced: RenewalKind | undefined, search: Search): Promise<void> {
  const onWait = (): void => archive.log.info({ lock: 'renewal' }, 'waiting for another process that is renewing');
  return archive.store.exclusively('renewal', () => renewLocked(archive, forced, search), {
    signal: archive.signal,
    onWait,
  });
}

async function renewLocked(archive: ReportingArchive, forced: RenewalKind | undefined, search: Search): Promise<void> {
  const { store, report } = archive;
  const { force, isNew } = forceFor(store, forced);
  if (force && isNew) store.state.set('force', force);

  await stampPending(archive);
  await takeBackMended(archive);
  let planned = await planAfresh(archive, force);
  const version = store.version();
  await watchSigners(archive, planned.classes);
  if (store.version() !== version) planned = await planAfresh(archive, force);

  if (planned.classes.some(({ traits, hashTree, timestamp }) => hashTree ?? timestamp ?? traits.blocked)) {
    await carryOut(archive, planned.classes, force);
    if (await search()) await carryOut(archive, (await planAfresh(archive, force)).classes, force);
    planned = await planAfresh(archive, force);
  }

  const neverBegun = isNew && report.renewals.length === 0;
  if (force && (neverBegun || isCarriedOut(planned, force))) store.state.set('force', null);
  reportRemainder(archive, planned);
}

/** As long as the stored classes hold, which is nearly always, this judges the archive once. */
async function planAfresh(archive: ReportingArchive, force?: Force): Promise<ArchivePlan> {
  const planned = planArchive(archive, { force, patience: 0 });
  if (planned.isSettled) return planned;
  await settleClasses(archive);
  return planArchive(archive, { force });
}

/** Hash-tree renewals come first, since they serve both deadlines. Timestamp renewal then takes what is left. */
async function carryOut(archive: ReportingArchive, classes: PlannedClass[], force: Force | undefined): Promise<void> {
  const { clock } = archive;
  const ready = (kind: 'hashTree' | 'timestamp', among: PlannedClass[]): Promise<PlannedClass[]> =>
    readyToCover(
      archive,
      among.filter((planned) => planned[kind]),
    );
  for (const planned of classes.filter(({ traits, hashTree }) => traits.blocked && !hashTree)) {
    for (const cohort of readableCohorts(archive, planned.cohortIds())) release(archive, cohort);
  }

  // Tokens go on expiring, and revocation data ageing, while a large archive is read.
  let lastLook = clock.now();
  const betweenBatches = async (): Promise<void> => {
    await sortCohorts(archive);
    if (clock.now() - lastLook < HOUR) return;
    lastLook = clock.now();
    await renewTimestamps(archive, await ready('timestamp', (await planAfresh(archive)).classes));
    await ready('hashTree', (await planAfresh(archive, force)).classes);
  };
  await renewHashTrees(archive, await ready('hashTree', classes), betweenBatches);
  await renewTimestamps(archive, await ready('timestamp', (await planAfresh(archive, force)).classes), force);
}
