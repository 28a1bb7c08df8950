import { CLOCK_TOLERANCE, type Time } from '../base/time.js';
import type { Verdict } from './judge.js';

/** A time in which evidence was unsound. */
export interface Lapse {
  from: Time;
  /** When it was renewed. Null if it has not been yet. */
  until: Time | null;
  reason: string;
}

/** The gaps that the verifier found. After `neededUntil` there are none. */
export function lapsesIn({ timestamps }: Verdict, neededUntil: Time, now: Time): Lapse[] {
  const existing = timestamps.filter(({ token }) => token.genTime <= now + CLOCK_TOLERANCE);
  const lapses: Lapse[] = [];
  existing.forEach(({ token: { genTime }, soundness }, index) => {
    const { time, reason } = soundness.deadline;
    const until = existing[index + 1]?.token.genTime ?? null;
    if (time >= Math.max(until ?? Math.min(now, neededUntil), genTime)) return;
    const previous = lapses.at(-1);
    if (previous?.reason === reason && previous.until === genTime && time < genTime) previous.until = until;
    else lapses.push({ from: time + 1, until, reason });
  });
  return lapses;
}
