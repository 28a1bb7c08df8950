// Due records that waiting will not help. An authority replaces its certificate unasked, but when the policy ends
// an algorithm and nothing that is configured outlasts it, a person must act.

import { count } from '../../base/text.js';
import type { Time } from '../../base/time.js';
import { authoritiesFor, digestsFor, type Track } from '../../config/tracks.js';
import { algorithmsDeadline, type Deadline, hashDeadline } from '../../evidence/deadline.js';
import type { Digest } from '../../pki/digests.js';
import type { Policy } from '../../policy/model.js';
import { type Cohort, recordsIn } from '../../store/cohorts.js';
import type { ArchiveView } from '../archive.js';
import { summarize } from '../report.js';
import type { PlannedClass } from './archive-plan.js';
import { isDue, type PlanInputs } from './plan.js';
import { knownSigner } from './plan-inputs.js';

export interface Unrenewable {
  cohort: Cohort;
  overdue: boolean;
  /** The one that cannot be moved. */
  deadline: Deadline;
}

export function unrenewableAmong(archive: ArchiveView, classes: PlannedClass[], inputs: PlanInputs): Unrenewable[] {
  const { policy, now } = inputs;
  const reachOf = (track: Track): { hash: Time; token: Time } => {
    const signers = authoritiesFor(archive.config, track).map((authority) => knownSigner(archive, authority));
    return {
      hash: digestsEnd(digestsFor(archive.config, track), policy, now),
      // An authority that has not been asked under its present settings may have anything to offer.
      token: Math.max(...signers.map((signer) => (signer ? algorithmsDeadline(signer, policy, now).time : Infinity))),
    };
  };
  const reach = { 0: reachOf(0), 1: reachOf(1) };
  return classes.flatMap((planned) => {
    const { cohort, due, overdue } = planned;
    const isStuck = (kind: 'hash' | 'token'): boolean => {
      const deadline = planned[kind];
      return (
        deadline.code === 'weak-algorithm' &&
        isDue(deadline, cohort, inputs) &&
        reach[cohort.track][kind] <= Math.max(deadline.time, now)
      );
    };
    const kind = due && (['hash', 'token'] as const).find(isStuck);
    return kind ? [{ cohort, overdue, deadline: planned[kind] }] : [];
  });
}

export function describeUnrenewable(list: Unrenewable[]): string {
  const reason = summarize(list.map(({ deadline }) => deadline.reason));
  return `${count(recordsIn(list), 'record')} cannot be renewed: ${reason}, and no configured authority or digest lasts longer; add one that does, or correct the policy`;
}

export function digestsEnd(digests: Digest[], policy: Policy, now: Time): Time {
  return Math.max(...digests.map((digest) => hashDeadline(digest, now, policy).time));
}
