// The two points at which a renewal needs revocation data: before it is planned, and before it covers a token.

import { lastOf, remember } from '../base/collections.js';
import { DAY } from '../base/time.js';
import type { ReportingArchive } from '../context/run.js';
import { note } from '../context/run.js';
import type { Force } from '../store/operations/state.js';
import { freshenSigner, pathsKey, watchSigners } from '../trust/revocation.js';
import type { ArchivePlan, PlannedClass } from './plan/archive-plan.js';
import { currentPlan, withDeleted } from './plan/archive-plan.js';

/** With less time left than this, a renewal goes ahead without fresh revocation data. */
const TIME_TO_SPARE = 7 * DAY;

/** The plan, after the issuers have been asked about every signer that a live proof rests on. */
export async function planAfterAskingIssuers(
  archive: ReportingArchive,
  force: Force | undefined,
): Promise<ArchivePlan> {
  const planned = await currentPlan(archive, force);
  const version = archive.store.version();
  const live = withDeleted(planned).filter(({ retired }) => !retired);
  await watchSigners(
    archive,
    live.flatMap(({ verdict }) => verdict.timestamps),
  );
  return archive.store.version() === version ? planned : currentPlan(archive, force);
}

/**
 * The classes whose last token may be covered now. What is covered is frozen, so a token without fresh revocation
 * data waits for it, but only while there is time to spare.
 */
export async function readyToCover(archive: ReportingArchive, due: PlannedClass[]): Promise<PlannedClass[]> {
  const lacking = new Map<string, Promise<string | undefined>>();
  const ready: PlannedClass[] = [];
  for (const planned of due) {
    const last = lastOf(planned.verdict.timestamps);
    const cause = await remember(lacking, pathsKey(last), () => freshenSigner(archive, last));
    if (cause && !planned.revoked && planned.deadline.time - archive.clock.now() > TIME_TO_SPARE) {
      note(archive, 'errors', `a renewal is put off while there is time to spare: ${cause}`);
    } else {
      ready.push(planned);
    }
  }
  return ready;
}
