// Plans and carries out all that is due.

import { count } from '../base/text.js';
import { HOUR } from '../base/time.js';
import { recordsIn } from '../store/cohorts.js';
import type { RenewalKind } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import { release } from './blocking.js';
import { note, type Run } from './context.js';
import { stampPending } from './first-stamp.js';
import { renewHashTrees } from './hash-tree-renewal.js';
import type { Decision, Position } from './plan.js';
import { readyToCover, watchSigners } from './revocation.js';
import { summarize } from './stamp.js';
import { type Standing, type Survey, survey } from './survey.js';
import { renewTimestamps } from './timestamp-renewal.js';

export function renewAll(run: Run, forced?: RenewalKind): Promise<void> {
  const onWait = (): void => run.log.info({ lock: 'renewal' }, 'waiting for another process that is renewing');
  return run.store.exclusively('renewal', () => renewLocked(run, forced), { signal: run.signal, onWait });
}

async function renewLocked(run: Run, forced: RenewalKind | undefined): Promise<void> {
  const { store, report } = run;
  // Written down first, so that a forced renewal that is cut short goes on where it stopped and does nothing twice.
  const resumed = store.state.get('force') ?? undefined;
  const force =
    forced && forced !== resumed?.kind ? { kind: forced, lastStrandId: store.stamps.lastStrandId() } : resumed;
  if (force !== resumed) store.state.set('force', force ?? null);

  await stampPending(run);
  await watchSigners(run, survey(run).standings);

  let state = survey(run, { force });
  if (state.standings.some(({ cohort, hashTree, timestamp }) => hashTree ?? timestamp ?? cohort.blocked)) {
    await carryOut(run, state.standings, force);
    state = survey(run, { force });
  }

  const neverBegun = force !== resumed && report.renewals.length === 0;
  if (force && (neverBegun || isCarriedOut(state, force))) store.state.set('force', null);
  reportRemainder(run, state);
}

/** Hash-tree renewals come first, since they serve both deadlines. Timestamp renewal then takes what is left. */
async function carryOut(run: Run, standings: Standing[], force: Force | undefined): Promise<void> {
  const { clock } = run;
  const needsHashTree = ({ hashTree }: Standing): boolean => hashTree !== undefined;
  for (const { cohort, hashTree } of standings) if (cohort.blocked && !hashTree) release(run, cohort);
  let lastLook = clock.now();
  await renewHashTrees(run, standings.filter(needsHashTree), async () => {
    // Tokens go on expiring, and revocation data ageing, while a large archive is read.
    if (clock.now() - lastLook < HOUR) return;
    lastLook = clock.now();
    await renewTimestamps(run, undefined);
    await readyToCover(run, survey(run, { force }).standings.filter(needsHashTree));
  });
  await renewTimestamps(run, force);
}

/** Blocked records remember by themselves that they were forced. */
function isCarriedOut({ standings }: Survey, force: Force): boolean {
  const isLeft = ({ cohort, hashTree, timestamp, strandId }: Position & Decision): boolean =>
    force.kind === 'hash-tree'
      ? hashTree?.forced === true && !cohort.blocked
      : timestamp !== undefined && strandId <= force.lastStrandId;
  return !standings.some(isLeft);
}

/** What is still not as it should be. */
export function reportRemainder(run: Run, { standings, situation, damaged }: Survey): void {
  for (const { message } of damaged) note(run, 'errors', message);
  const waiting = standings.filter(({ due, hashTree, timestamp }) => due && !hashTree && !timestamp);
  run.report.blocked = recordsIn(standings.filter(({ cohort }) => cohort.blocked)) + recordsIn(damaged);
  run.report.waiting = recordsIn(waiting);
  const late = waiting.filter(({ overdue }) => overdue);
  if (late.length === 0) return;
  const lapsed = late.some(({ deadline, revoked }) => revoked || deadline.time < situation.now);
  const reason = summarize(late.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  note(
    run,
    lapsed ? 'errors' : 'warnings',
    `no configured authority or digest would gain time for ${count(recordsIn(late), 'record')}: ${reason}`,
  );
}
