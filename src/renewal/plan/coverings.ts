// When a timestamp renewal is to cover the validation data that has been collected for signed documents.

import type { Time } from '../../base/time.js';
import { DAY } from '../../base/time.js';
import type { Reliance } from '../../evidence/signatures/reliance.js';
import { relianceDeadline } from '../../evidence/signatures/reliance.js';
import type { Deadline } from '../../evidence/verifier/deadline.js';
import type { Policy } from '../../policy/model.js';
import type { CohortTraits } from '../../store/evidence/cohorts.js';
import { isRetired } from '../../store/evidence/cohorts.js';

export interface Covering {
  deadline: Deadline;
  from: Time;
}

/**
 * Each covering costs a timestamp and leaves a class for good, and documents may come in every pass. So there is one
 * for all documents together in this time at most, unless a deadline comes within the margin.
 */
const INTERVAL = 30 * DAY;
const MARGIN = 7 * DAY;

interface Waiting {
  traits: CohortTraits;
  genTime: Time;
  uncovered?: Reliance;
}

export function planCoverings<W extends Waiting>(
  ends: W[],
  { now, policy, lastCovering = -Infinity }: { now: Time; policy: Policy; lastCovering?: Time },
): Map<W, Covering> {
  const deadlines = new Map<W, Deadline>();
  for (const end of ends) {
    if (end.uncovered && !isRetired(end.traits, now))
      deadlines.set(end, coveringDeadline(end.uncovered, policy, end.genTime));
  }
  // A stored time that lies in the future must not put work off.
  const regular = lastCovering > now ? now : lastCovering + INTERVAL;
  const from = [...deadlines.values()].reduce((first, { time }) => Math.min(first, time - MARGIN), regular);
  return new Map([...deadlines].map(([end, deadline]) => [end, { deadline, from }]));
}

export function coveringDeadline(reliance: Reliance, policy: Policy, genTime: Time): Deadline {
  const deadline = relianceDeadline(reliance, policy, genTime);
  const cause = deadline.time < Infinity ? `, and ${deadline.reason}` : '';
  return { ...deadline, reason: `the validation data of signed documents has yet to be covered${cause}` };
}
