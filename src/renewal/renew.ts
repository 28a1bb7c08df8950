// Plans and carries out all that is due.

import { HOUR } from '../base/time.js';
import type { RenewalKind } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import { release } from './blocking.js';
import { stampPending } from './first-stamp.js';
import { forceFor, isCarriedOut } from './force.js';
import { renewHashTrees } from './hash-tree-renewal.js';
import { reportRemainder } from './remainder.js';
import { readyToCover, watchSigners } from './revocation.js';
import type { Run } from './run.js';
import { type Standing, survey } from './survey.js';
import { renewTimestamps } from './timestamp-renewal.js';

export function renewAll(run: Run, forced?: RenewalKind): Promise<void> {
  const onWait = (): void => run.log.info({ lock: 'renewal' }, 'waiting for another process that is renewing');
  return run.store.exclusively('renewal', () => renewLocked(run, forced), { signal: run.signal, onWait });
}

async function renewLocked(run: Run, forced: RenewalKind | undefined): Promise<void> {
  const { store, report } = run;
  const { force, isNew } = forceFor(store, forced);
  if (force && isNew) store.state.set('force', force);

  await stampPending(run);
  await watchSigners(run, survey(run).standings);

  let state = survey(run, { force });
  if (state.standings.some(({ cohort, hashTree, timestamp }) => hashTree ?? timestamp ?? cohort.blocked)) {
    await carryOut(run, state.standings, force);
    state = survey(run, { force });
  }

  const neverBegun = isNew && report.renewals.length === 0;
  if (force && (neverBegun || isCarriedOut(state, force))) store.state.set('force', null);
  reportRemainder(run, state);
}

/** Hash-tree renewals come first, since they serve both deadlines. Timestamp renewal then takes what is left. */
async function carryOut(run: Run, standings: Standing[], force: Force | undefined): Promise<void> {
  const { clock } = run;
  const ready = (kind: 'hashTree' | 'timestamp', among: Standing[]): Promise<Standing[]> =>
    readyToCover(
      run,
      among.filter((standing) => standing[kind]),
    );
  for (const { cohort, hashTree } of standings) if (cohort.blocked && !hashTree) release(run, cohort);

  // Tokens go on expiring, and revocation data ageing, while a large archive is read.
  let lastLook = clock.now();
  const betweenBatches = async (): Promise<void> => {
    if (clock.now() - lastLook < HOUR) return;
    lastLook = clock.now();
    await renewTimestamps(run, await ready('timestamp', survey(run).standings));
    await ready('hashTree', survey(run, { force }).standings);
  };
  await renewHashTrees(run, await ready('hashTree', standings), betweenBatches);
  await renewTimestamps(run, await ready('timestamp', survey(run, { force }).standings), force);
}
