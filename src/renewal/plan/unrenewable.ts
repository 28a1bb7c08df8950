// Due records that waiting will not help. An authority replaces its certificate unasked, but when the policy ends
// an algorithm and nothing that is configured outlasts it, a person must act.

import { count } from '../../base/text.js';
import { DAY, type Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import { summarize } from '../../context/run.js';
import { algorithmsDeadline, type Deadline, hashDeadline } from '../../evidence/verifier/deadline.js';
import type { Digest } from '../../pki/digests.js';
import type { Policy } from '../../policy/model.js';
import { neededUntil, recordsIn } from '../../store/evidence/cohorts.js';
import type { PlannedClass } from './archive-plan.js';
import { isDue, offeredDeadline, type PlanInputs } from './plan.js';

export interface Unrenewable {
  planned: PlannedClass;
  records: number;
  /** The deadline that no renewal can move. */
  deadline: Deadline;
}

export function unrenewableAmong(classes: PlannedClass[], inputs: PlanInputs): Unrenewable[] {
  const { policy, now, tracks } = inputs;
  const reachOf = (track: Track): { hash: Time; token: Time } => ({
    hash: digestsEnd(tracks[track].digests, policy, now),
    // An authority that has not been asked under its present settings may have anything to offer.
    token: Math.max(
      ...tracks[track].offers.map(({ known }) => (known ? algorithmsDeadline(known, policy, now).time : Infinity)),
    ),
  });
  const reach = { 0: reachOf(0), 1: reachOf(1) };
  return classes.flatMap((planned) => {
    const { traits, records, due } = planned;
    const isStuck = (kind: 'hash' | 'token'): boolean => {
      const deadline = planned[kind];
      return (
        deadline.code === 'weak-algorithm' &&
        isDue(deadline, traits, inputs) &&
        reach[traits.track][kind] <= Math.max(deadline.time, now)
      );
    };
    const kind = due && (['hash', 'token'] as const).find(isStuck);
    return kind ? [{ planned, records, deadline: planned[kind] }] : [];
  });
}

/** This much warning is time enough for a person to find another authority. */
const WARNING_PERIOD = 30 * DAY;

/** Evidence that lapses within 30 days, and whose deadline nothing on offer would move. */
export function lapsingAmong(classes: PlannedClass[], inputs: PlanInputs): Unrenewable[] {
  const { policy, now, tracks } = inputs;
  return classes.flatMap((planned) => {
    const { traits, records, retired } = planned;
    const { digests, offers } = tracks[traits.track];
    const reach = {
      hash: traits.hasData || !traits.blocked ? digestsEnd(digests, policy, now) : -Infinity,
      token: Math.max(...offers.map(({ known }) => (known ? offeredDeadline(known, inputs) : Infinity))),
    };
    const kind = (['hash', 'token'] as const).find((each) => {
      const { time } = planned[each];
      return time <= now + WARNING_PERIOD && time < neededUntil(traits) && reach[each] <= Math.max(time, now);
    });
    return kind && !retired ? [{ planned, records, deadline: planned[kind] }] : [];
  });
}

/** Whether the records are stuck for want of their data. A hash-tree renewal needs it, so no authority can help. */
export function lacksData({ planned: { traits, hash }, deadline }: Unrenewable): boolean {
  return deadline === hash && !traits.hasData && traits.blocked !== null;
}

export const WITHOUT_DATA =
  'supply the data with "ersd present ID FILE" or, if it is no longer needed, end the record with "ersd keep ID DATE" or "ersd delete ID"';

export function describeWithoutData(list: Unrenewable[]): string {
  const reason = summarize(list.map(({ deadline }) => deadline.reason));
  return `the evidence of ${count(recordsIn(list), 'record')} ends within 30 days, and cannot be renewed without the data: ${reason}; for each that "ersd list --state blocked" names, ${WITHOUT_DATA}`;
}

export function describeLapsing(list: Unrenewable[]): string {
  const reason = summarize(list.map(({ deadline }) => deadline.reason));
  return `the evidence of ${count(recordsIn(list), 'record')} ends within 30 days, and no renewal can help: ${reason}; add an authority or a digest that lasts longer`;
}

export function describeUnrenewable(list: Unrenewable[]): string {
  const reason = summarize(list.map(({ deadline }) => deadline.reason));
  return `${count(recordsIn(list), 'record')} cannot be renewed: ${reason}, and no configured authority or digest lasts longer; add one that does, or correct the policy`;
}

export function digestsEnd(digests: Digest[], policy: Policy, now: Time): Time {
  return Math.max(...digests.map((digest) => hashDeadline(digest, now, policy).time));
}
