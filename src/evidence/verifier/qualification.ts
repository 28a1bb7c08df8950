// Whoever still holds the key of a withdrawn service can write any time into a token. So a token is qualified only if
// its service also was when the token is first known to have existed: at a later timestamp that can itself be believed,
// or else at the time of verification.

import { CLOCK_TOLERANCE, type Time } from '../../base/time.js';
import { isApproved, isQualified } from '../../pki/lists/model.js';
import type { Soundness } from './soundness.js';

/** `genTimes` are those of a record's tokens, the oldest first. */
export function withProvenQualification(
  genTimes: Time[],
  soundness: (Soundness | undefined)[],
  now: Time,
): (Soundness | undefined)[] {
  const result = [...soundness];
  let proven = now;
  for (const [index, genTime] of [...genTimes.entries()].reverse()) {
    const found = soundness[index];
    if (!found?.listed || genTime > now + CLOCK_TOLERANCE) continue;
    const { listed, remarks } = found;
    const then = listed.listingAt(Math.max(proven, genTime));
    if (listed.qualified && !(then && isQualified(then.period)))
      result[index] = { ...found, listed: { ...listed, qualified: false, whenProven: then } };
    const isBelieved = remarks.every(({ severity }) => severity === 'warning') && (!then || isApproved(then.period));
    if (isBelieved) proven = genTime;
  }
  return result;
}
