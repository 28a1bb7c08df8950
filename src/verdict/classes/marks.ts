// A cohort's marks are the numbers in which it may differ from the others of its class: mostly the times of its tokens.

import { zip } from '../../base/collections.js';
import type { Time } from '../../base/time.js';

/** The store keeps a cohort's marks as one list of numbers, `firstStrandId` first. */
export interface Marks {
  /** The id of the first strand of the current chain. It says whether a forced renewal has yet to reach the cohort. */
  firstStrandId: number;
  /** Each genTime up to that strand's, and then the dates of the revocation data that came with the tokens. */
  times: Time[];
}

/** The least and the greatest value of each mark among some cohorts. */
export interface Span {
  least: Marks;
  greatest: Marks;
}

/** The values from which a mark counts otherwise, for the plan or for the verdict. */
export interface TurningPoints {
  strandIds: number[];
  times: Time[];
}

/** The marks of a cohort that cannot be read. */
export const NO_MARKS: Marks = { firstStrandId: 0, times: [] };

export function spanOf(marks: Marks): Span {
  return { least: marks, greatest: marks };
}

/** The smallest span that holds both spans. */
export function joinSpans(span: Span, other: Span | undefined): Span {
  const pick = (choose: typeof Math.min, a: Marks, b: Marks): Marks => ({
    firstStrandId: choose(a.firstStrandId, b.firstStrandId),
    times: a.times.map((time, index) => choose(time, b.times[index] ?? time)),
  });
  return other
    ? { least: pick(Math.min, span.least, other.least), greatest: pick(Math.max, span.greatest, other.greatest) }
    : span;
}

export function isWithin({ firstStrandId, times }: Marks, { least, greatest }: Span): boolean {
  const isBetween = (value: number, from = NaN, to = NaN): boolean => from <= value && value <= to;
  return (
    times.length === least.times.length &&
    isBetween(firstStrandId, least.firstStrandId, greatest.firstStrandId) &&
    times.every((time, index) => isBetween(time, least.times[index], greatest.times[index]))
  );
}

export function sameMarks(marks: Marks | undefined, other: Marks): boolean {
  return marks !== undefined && isWithin(marks, spanOf(other));
}

/** The last turning point at or before each mark. The result is equal for marks with no turning point between them. */
export function periodsOf({ firstStrandId, times }: Marks, points: TurningPoints): number[] {
  const lastUpTo = (mark: number, among: number[]): number =>
    among.reduce((last, point) => (point <= mark && point > last ? point : last), -Infinity);
  return [lastUpTo(firstStrandId, points.strandIds), ...times.map((time) => lastUpTo(time, points.times))];
}

export function hasTurningPoint({ least, greatest }: Span, points: TurningPoints): boolean {
  return periodsOf(least, points).join() !== periodsOf(greatest, points).join();
}

export function storedMarks({ firstStrandId, times }: Marks): number[] {
  return [firstStrandId, ...times];
}

/** Returns undefined if the stored marks are damaged. */
export function parseMarks(stored: unknown): Marks | undefined {
  if (!Array.isArray(stored) || stored.length === 0 || !stored.every(Number.isFinite)) return undefined;
  return { firstStrandId: stored[0], times: stored.slice(1) };
}

/** A span as JSON, with a pair of the least and the greatest value for each mark. */
export function storedSpan({ least, greatest }: Span): string {
  return JSON.stringify(zip(storedMarks(least), storedMarks(greatest)));
}

/** Returns undefined if the stored span is damaged. The class is then sorted anew. */
export function parseSpan(text: string | null): Span | undefined {
  try {
    const pairs = JSON.parse(text ?? '') as [number, number][];
    const [least, greatest] = [0, 1].map((side) => parseMarks(pairs.map((pair) => pair[side])));
    return least && greatest && isWithin(least, { least, greatest }) ? { least, greatest } : undefined;
  } catch {
    return undefined;
  }
}
