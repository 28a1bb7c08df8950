// A file's times move in ticks, so a second write within the tick of the first leaves them as they were.

import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE } from '../../base/time.js';
import type { Stat } from '../storage.js';

/** In milliseconds. The kernel's clock for files, and exFAT's, move at least this often. */
const SHORT_TICK = 12;
/** Times in whole seconds move every second or every other, and by the clock of a server that may be somewhat off. */
const LONG_TICK = MINUTE;

/**
 * Call before the file is read, and keep the result with its hash. A short tick is waited out. Within a long one the
 * result differs from what any later stat will give, so that the file is read once more.
 */
export async function statToKeep(stat: Stat): Promise<Stat> {
  const age = Date.now() - stat.ctime / 1000;
  if (stat.ctime % 1_000_000 === 0) return Math.abs(age) < LONG_TICK ? { ...stat, ctime: stat.ctime - 1 } : stat;
  if (Math.abs(age) < SHORT_TICK) await sleep(SHORT_TICK - age);
  return stat;
}
