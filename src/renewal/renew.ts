// Plans and carries out all that is due.

import { HOUR } from '../base/time.js';
import type { ReportingArchive } from '../context/run.js';
import type { RenewalKind } from '../store/evidence/stamps.js';
import type { Force } from '../store/operations/state.js';
import { sortCohorts } from '../verdict/classes/sorting.js';
import { endSequenceThreads } from '../verdict/damage/earlier-chains.js';
import { readableCohorts, takeBackMended } from './damage.js';
import { release } from './hash-tree/blocking.js';
import { renewHashTrees } from './hash-tree/hash-tree.js';
import { type ArchivePlan, type PlannedClass, planAfresh, withDeleted } from './plan/archive-plan.js';
import { forceFor, isCarriedOut } from './plan/force.js';
import { reportRemainder } from './plan/remainder.js';
import { planAfterAskingIssuers, readyToCover } from './revocation-data.js';
import { stampPending } from './stamp/first-stamp.js';
import { logWaiting, renewDueTimestamps, TimestampLane } from './timestamp/overtaking.js';

/** The parts of a pass that belong to the layer above. Both read data. */
export interface DataWork {
  /** Protects what is new. */
  takeIn(): Promise<void>;
  /** Looks elsewhere for data that a hash-tree renewal has just missed. True if it found any. */
  search(): Promise<boolean>;
}

export async function renewAll(
  archive: ReportingArchive,
  forced: RenewalKind | undefined,
  work: DataWork,
): Promise<void> {
  const { store, report, signal } = archive;
  const { force, isNew } = forceFor(store, forced);
  if (force && isNew) store.state.set('force', force);
  const lane = new TimestampLane(archive, force);
  try {
    await work.takeIn();
    const locked = (): Promise<ArchivePlan> => renewLocked(archive, force, lane, work);
    const planned = await store.exclusively('renewal', locked, { signal, onWait: () => logWaiting(archive) });
    const neverBegun = isNew && report.renewals.length === 0;
    if (force && (neverBegun || isCarriedOut(planned, force))) store.state.set('force', null);
    reportRemainder(archive, planned);
  } finally {
    await Promise.all([lane.close(), endSequenceThreads()]);
  }
}

/** Hash-tree renewals come first, since they serve both deadlines. Timestamp renewal then takes what is left. */
async function renewLocked(
  archive: ReportingArchive,
  force: Force | undefined,
  lane: TimestampLane,
  work: DataWork,
): Promise<ArchivePlan> {
  await stampPending(archive);
  await takeBackMended(archive);
  const planned = await planAfterAskingIssuers(archive, force);
  if (!withDeleted(planned).some(({ traits, hashTree, timestamp }) => hashTree ?? timestamp ?? traits.blocked))
    return planned;
  await renewDueHashTrees(archive, withDeleted(planned), force);
  if (await work.search()) await renewDueHashTrees(archive, withDeleted(await planAfresh(archive, force)), force);
  await lane.close();
  await renewDueTimestamps(archive, force);
  return planAfresh(archive, force);
}

async function renewDueHashTrees(
  archive: ReportingArchive,
  classes: PlannedClass[],
  force: Force | undefined,
): Promise<void> {
  const { clock } = archive;
  const ready = (among: PlannedClass[]): Promise<PlannedClass[]> =>
    readyToCover(
      archive,
      among.filter(({ hashTree }) => hashTree),
    );
  for (const planned of classes.filter(({ traits, hashTree }) => traits.blocked && !hashTree)) {
    for (const cohort of readableCohorts(archive, planned.cohortIds())) release(archive, cohort);
  }
  // Revocation data goes on ageing while a large archive is read.
  let lastLook = clock.now();
  const betweenBatches = async (): Promise<void> => {
    await sortCohorts(archive);
    if (clock.now() - lastLook < HOUR) return;
    lastLook = clock.now();
    await ready(withDeleted(await planAfresh(archive, force)));
  };
  let due = classes;
  while ((await renewHashTrees(archive, await ready(due), betweenBatches)) === 'overtaken') {
    due = withDeleted(await planAfresh(archive, force));
  }
}
