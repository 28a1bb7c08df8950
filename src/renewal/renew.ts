// Plans and carries out all that is due.
import { groupBy, sumOf } from '../base/collections.js';
import { count } from '../base/text.js';
import { HOUR } from '../base/time.js';
import type { RenewalKind } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import { release } from './blocking.js';
import { note, type Renewal, type Report, type Run } from './context.js';
import { stampPending } from './first-stamp.js';
import { renewHashTrees } from './hash-tree-renewal.js';
import { type Decision, expectedRenewal, type Position } from './plan.js';
import { readyToCover, watchSigners } from './revocation.js';
import { summarize } from './stamp.js';
import { survey } from './survey.js';
import { renewTimestamps } from './timestamp-renewal.js';

export function renewAll(run: Run, forced?: RenewalKind): Promise<void> {
  const onWait = (): void => run.log.info({ lock: 'renewal' }, 'waiting for another process that is renewing');
  return run.store.exclusively('renewal', () => renewLocked(run, forced), { signal: run.signal, onWait });
}

async function renewLocked(run: Run, forced: RenewalKind | undefined): Promise<void> {
  const { store, clock, report } = run;
  // Written down first, so that a forced renewal that is cut short goes on where it stopped and does nothing twice.
  const resumed = store.state.get('force') ?? undefined;
  const force =
    forced && forced !== resumed?.kind ? { kind: forced, lastStrandId: store.stamps.lastStrandId() } : resumed;
  if (force !== resumed) store.state.set('force', force ?? null);

  await stampPending(run);
  await watchSigners(run, survey(run).standings);

  const { standings } = survey(run, { force });
  for (const { cohort, hashTree } of standings) if (cohort.blocked && !hashTree) release(run, cohort);
  const due = standings.filter(({ hashTree }) => hashTree);
  let lastLook = clock.now();
  await renewHashTrees(run, due, async () => {
    // Tokens go on expiring, and revocation data ageing, while a large archive is read.
    if (clock.now() - lastLook < HOUR) return;
    lastLook = clock.now();
    await renewTimestamps(run, undefined);
    await readyToCover(
      run,
      survey(run, { force }).standings.filter(({ hashTree }) => hashTree),
    );
  });
  await renewTimestamps(run, force);

  const untouched = force !== resumed && report.renewals.length === 0;
  if (force && (report.errors.length === 0 || untouched)) store.state.set('force', null);
  reportRemainder(run, force);
}

/** What is still not as it should be. */
function reportRemainder(run: Run, force: Force | undefined): void {
  const { standings, situation, damaged } = survey(run, { force });
  for (const { message } of damaged) note(run, 'errors', message);
  const records = (list: Pick<Position, 'cohort'>[]): number => sumOf(list, ({ cohort }) => cohort.records);
  const waiting = standings.filter(({ due, hashTree, timestamp }) => due && !hashTree && !timestamp);
  run.report.blocked = records(standings.filter(({ cohort }) => cohort.blocked)) + records(damaged);
  run.report.waiting = records(waiting);
  const late = waiting.filter(({ overdue }) => overdue);
  if (late.length === 0) return;
  const lapsed = late.some(({ deadline, revoked }) => revoked || deadline.time < situation.now);
  const reason = summarize(late.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  note(
    run,
    lapsed ? 'errors' : 'warnings',
    `no configured authority or digest would gain time for ${count(records(late), 'record')}: ${reason}`,
  );
}

/** What a pass would do, by the same plan. It asks no authority and reads no data. */
export function planOnly(run: Run, forced?: RenewalKind): void {
  const { store, config, report } = run;
  const force = forced
    ? { kind: forced, lastStrandId: store.stamps.lastStrandId() }
    : (store.state.get('force') ?? undefined);
  const { pending, standings } = survey(run, { force });
  reportRemainder(run, force);
  for (const cohorts of groupBy(pending, ({ track, digest }) => `${track} ${digest}`).values()) {
    const records = sumOf(cohorts, (cohort) => cohort.records);
    report.stamped += records;
    report.tsaRequests += Math.ceil(records / config.renewal.batch);
  }
  for (const { renewal, timestamps } of expectedWork(standings, config.renewal.batch))
    addExpected(report, renewal, timestamps);
  report.blocked = sumOf(standings, (standing) =>
    standing.hashTree && expectedRenewal(standing) !== 'hash-tree' ? standing.cohort.records : 0,
  );
}

function addExpected(report: Report, renewal: Renewal, timestamps: number): void {
  report[renewal.kind === 'timestamp' ? 'timestampRenewed' : 'hashTreeRenewed'] += renewal.records;
  report.tsaRequests += timestamps;
  report.renewals.push(renewal);
}

/** Groups decisions as the renewals will, and says what each group will cost. */
export function expectedWork<D extends Position & Decision>(
  decisions: D[],
  batch: number,
): { renewal: Renewal; timestamps: number; bytes: number; members: D[] }[] {
  const expected = decisions.flatMap((decision) => {
    const kind = expectedRenewal(decision);
    const plan = kind === 'hash-tree' ? decision.hashTree : decision.timestamp;
    return kind && plan
      ? [{ decision, kind, reason: plan.reason, digest: 'target' in plan ? plan.target : decision.cohort.digest }]
      : [];
  });
  return [
    ...groupBy(expected, ({ decision, kind, digest }) => `${kind} ${decision.cohort.track} ${digest}`).values(),
  ].map((group) => {
    const [{ kind, digest }] = group;
    const members = group.map(({ decision }) => decision);
    const records = sumOf(members, ({ cohort }) => cohort.records);
    const renewal = { kind, digest, records, reason: summarize(group.map(({ reason }) => reason)) };
    if (kind === 'timestamp') return { renewal, members, timestamps: 1, bytes: 0 };
    return {
      renewal,
      members,
      timestamps: Math.ceil(records / batch),
      bytes: sumOf(members, ({ cohort }) => cohort.bytes),
    };
  });
}
