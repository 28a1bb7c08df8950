// Waits for a lock where SQLite's own waiting does not serve: it blocks the thread, and some statements do not use it.

import { setTimeout } from 'node:timers/promises';
import { codeOf } from '../../base/errors.js';

/** How long a writer waits for another. A batch commits in about a second. */
export const BUSY_TIMEOUT = 15_000;

const [SHORTEST_PAUSE, LONGEST_PAUSE] = [2, 60];

/** Whether another connection has the lock. The error may have been put into words already. */
export function isBusy(error: unknown): boolean {
  return [error, (error as Error | undefined)?.cause].some((each) => codeOf(each).startsWith('SQLITE_BUSY'));
}

export interface Waiting {
  /** How many milliseconds to keep trying. After that, the last attempt's error is thrown. */
  limit?: number;
  signal?: AbortSignal;
  /** Called once, if there is anything to wait for. */
  onWait?: () => void;
}

/** Repeats `attempt` while the database is busy, and lets other work go on meanwhile. */
export async function retryWhileBusy<T>(attempt: () => T, waiting: Waiting = {}): Promise<T> {
  const attempts = attemptsOf(attempt, waiting);
  for (let step = attempts.next(); ; step = attempts.next()) {
    if (step.done) return step.value;
    await setTimeout(step.value, undefined, { signal: waiting.signal });
  }
}

/** Like `retryWhileBusy`, but it blocks the thread. It is for opening a database, which is synchronous. */
export function blockWhileBusy<T>(attempt: () => T, waiting: Pick<Waiting, 'limit'> = {}): T {
  const attempts = attemptsOf(attempt, waiting);
  for (let step = attempts.next(); ; step = attempts.next()) {
    if (step.done) return step.value;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, step.value);
  }
}

/** Yields the pause to make after each attempt that finds the database busy. */
function* attemptsOf<T>(attempt: () => T, { limit = BUSY_TIMEOUT, onWait }: Waiting): Generator<number, T> {
  const start = performance.now();
  for (let isFirst = true; ; isFirst = false) {
    try {
      return attempt();
    } catch (error) {
      if (!isBusy(error) || performance.now() - start > limit) throw error;
    }
    if (isFirst) onWait?.();
    // The pause is random, or two commands that start together could keep each other out for ever.
    yield SHORTEST_PAUSE + Math.random() * Math.min((performance.now() - start) / 20, LONGEST_PAUSE);
  }
}
