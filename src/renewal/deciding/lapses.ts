import type { Time } from '../../base/time.js';
import type { Deadline } from '../../evidence/deadline.js';
import type { Stamp } from '../../store/stamps.js';

/** A time in which evidence was unsound. */
export interface Lapse {
  from: Time;
  /** When it was renewed. Null if it has not been yet. */
  until: Time | null;
  reason: string;
}

/** Worked out from the policy in force each time, so a gap is reported for as long as the policy says it was one. */
export function lapsesOf(stamps: Stamp[], deadlineOf: (stamp: Stamp) => Deadline, end: Time): Lapse[] {
  const lapses: Lapse[] = [];
  stamps.forEach((stamp, index) => {
    const { time, reason } = deadlineOf(stamp);
    const until = stamps[index + 1]?.genTime ?? null;
    if (time >= Math.max(until ?? end, stamp.genTime)) return;
    const previous = lapses.at(-1);
    if (previous?.reason === reason && previous.until === stamp.genTime && time < stamp.genTime) previous.until = until;
    else lapses.push({ from: time + 1, until, reason });
  });
  return lapses;
}
