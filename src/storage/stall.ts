// Gives up work that has stopped making progress, however long it may take as a whole.

import { ErsdError } from '../base/errors.js';
import { stalledFor } from './storage.js';

/**
 * Rejects with the code `stalled` once `work` has not called `progress` for `limit` milliseconds. The work itself goes
 * on, unless the caller can stop it.
 */
export function unlessStalled<T>(limit: number, work: (progress: () => void) => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let [steps, hasEnded] = [0, false];
    const giveUp = (stepsSeen: number): void => {
      if (steps !== stepsSeen) return;
      hasEnded = true;
      reject(new ErsdError('stalled', stalledFor(limit).message));
    };
    // After a long computation the timer is due, though a result may be waiting too. The result gets its turn first.
    const timer = setTimeout(() => setImmediate(giveUp, steps), limit);
    const progress = (): void => {
      steps++;
      if (!hasEnded) timer.refresh();
    };
    work(progress)
      .then(resolve, reject)
      .finally(() => {
        hasEnded = true;
        clearTimeout(timer);
      });
  });
}
