import { groupBy, sumOf } from '../../base/collections.js';
import type { ArchiveView } from '../../context/archive.js';
import { addRenewal, type Renewal, type ReportingArchive, summarize } from '../../context/run.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import type { RenewalKind } from '../../store/evidence/stamps.js';
import { type PlannedClass, planArchive } from './archive-plan.js';
import { forceFor } from './force.js';
import { type Decision, expectedRenewal, type LastTimestamp } from './plan.js';
import { reportRemainder } from './remainder.js';

/** Reports what a pass would do, by the same plan. It asks no authority and reads no data. */
export function planOnly(archive: ArchiveView & Pick<ReportingArchive, 'report'>, forced?: RenewalKind): void {
  const { store, config, report } = archive;
  const state = planArchive(archive, forceFor(store, forced));
  const { pending, classes } = state;
  reportRemainder(archive, state);
  for (const cohorts of groupBy(pending, ({ track, digest }) => `${track} ${digest}`).values()) {
    const records = recordsIn(cohorts);
    report.stamped += records;
    report.tsaRequests += Math.ceil(records / config.renewal.batch);
  }
  for (const { renewal, timestamps } of expectedWork(classes, config.renewal.batch)) {
    addRenewal(archive, renewal);
    report.tsaRequests += timestamps;
  }
  const staysBlocked = (each: PlannedClass): number =>
    each.hashTree && expectedRenewal(each) !== 'hash-tree' ? each.records : each.damaged;
  report.blocked = sumOf(classes, staysBlocked) + recordsIn(state.damaged);
}

/** Groups decisions as the renewals will, and says what each group will cost. */
export function expectedWork<D extends LastTimestamp & Decision>(
  decisions: D[],
  batch: number,
): { renewal: Renewal; timestamps: number; bytes: number; members: D[] }[] {
  const expected = decisions.flatMap((decision) => {
    const kind = expectedRenewal(decision);
    const plan = kind === 'hash-tree' ? decision.hashTree : decision.timestamp;
    return kind && plan
      ? [{ decision, kind, reason: plan.reason, digest: 'target' in plan ? plan.target : decision.traits.digest }]
      : [];
  });
  return [
    ...groupBy(expected, ({ decision, kind, digest }) => `${kind} ${decision.traits.track} ${digest}`).values(),
  ].map((group) => {
    const [{ kind, digest }] = group;
    const members = group.map(({ decision }) => decision);
    const records = recordsIn(members);
    const renewal = { kind, digest, records, reason: summarize(group.map(({ reason }) => reason)) };
    if (kind === 'timestamp') return { renewal, members, timestamps: 1, bytes: 0 };
    return {
      renewal,
      members,
      timestamps: Math.ceil(records / batch),
      bytes: sumOf(members, ({ bytes }) => bytes),
    };
  });
}
