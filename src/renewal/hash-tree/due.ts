// Carries out the hash-tree renewals of a plan, and keeps up with what changes while they take days.

import { HOUR } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import type { Force } from '../../store/operations/state.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { readableCohorts } from '../damage.js';
import type { ArchivePlan, PlannedClass } from '../plan/archive-plan.js';
import { currentPlan, withDeleted } from '../plan/archive-plan.js';
import { readyToCover } from '../revocation-data.js';
import { release } from './blocking.js';
import { renewHashTrees } from './hash-tree.js';

export async function renewDueHashTrees(
  archive: ReportingArchive,
  planned: ArchivePlan,
  force: Force | undefined,
): Promise<void> {
  const { clock } = archive;
  const ready = (plan: ArchivePlan): Promise<PlannedClass[]> =>
    readyToCover(
      archive,
      withDeleted(plan).filter(({ hashTree }) => hashTree),
    );
  releaseNoLongerDue(archive, withDeleted(planned));

  // Revocation data goes on ageing while a large archive is read.
  let freshenedAt = clock.now();
  const betweenBatches = async (): Promise<void> => {
    await sortCohorts(archive);
    if (clock.now() - freshenedAt < HOUR) return;
    freshenedAt = clock.now();
    await ready(await currentPlan(archive, force));
  };
  let current = planned;
  while ((await renewHashTrees(archive, await ready(current), betweenBatches)) === 'overtaken') {
    current = await currentPlan(archive, force);
  }
}

/** Ends the block on records whose hash-tree renewal the policy no longer asks for. */
function releaseNoLongerDue(archive: Pick<Archive, 'store'>, classes: PlannedClass[]): void {
  for (const planned of classes.filter(({ traits, hashTree }) => traits.blocked && !hashTree)) {
    for (const cohort of readableCohorts(archive, planned.cohortIds())) release(archive, cohort);
  }
}
