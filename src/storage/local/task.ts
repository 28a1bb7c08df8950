// Works through a list of files in a reader process: one by one while the storage answers at once, and otherwise many
// at a time. So there is no setting for the storage's latency.

import { setImmediate } from 'node:timers/promises';
import { sumOf } from '../../base/collections.js';
import { codeOf, ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import type { Failure } from '../storage.js';
import type { Calls } from './calls.js';
import { blockingCalls, waitingCalls } from './calls.js';
import type { Answer, Item, Operation } from './operations.js';
import { failureOf, OPERATIONS } from './operations.js';

export interface Task<O extends Operation = Operation> {
  operation: O;
  items: Item<O>[];
  stall: number;
  /** Make no blocking call, since one has hung. */
  careful: boolean;
}

/** Null for an item that was not tried, since another stalled. */
export type Answers<O extends Operation = Operation> = (Answer<O> | null)[];

/** Those of libuv. Some stay free, or a call that waits for one would seem to hang. */
export const THREADS = 128;
const MAX_IN_FLIGHT = THREADS - 8;
const MAX_WIDTH = 64;
/** Many large files at once only make a disk seek. */
const BYTES_IN_FLIGHT = 32 * MIB;

/** Milliseconds. Beside an item that takes this long, the cost of waiting calls is small. */
const SLOW_ITEM = 0.4;
const SLOW_RUN = 4;
const TIME_SLICE = 50;

/** How many items in a row were slow. It outlasts a task, as the storage does. */
let slowRun = 0;
let inFlight = 0;
let hasStalled = false;
const waitingForTurn: (() => void)[] = [];

type Work = (calls: Calls, item: unknown) => Promise<Answer<Operation>>;

export async function runTask({ operation, items, stall, careful }: Task): Promise<Answers> {
  const work = OPERATIONS[operation] as Work;
  const answers: Answers = items.map(() => null);
  const blocking = blockingCalls((...args) => unlessStalled(stall, async (calls) => calls.read(...args)));
  let next = 0;
  for (let sliceEnd = performance.now() + TIME_SLICE; !careful && !hasStalled && next < items.length; ) {
    const start = performance.now();
    answers[next] = await work(blocking, items[next++]).catch(explained);
    const end = performance.now();
    slowRun = end - start > SLOW_ITEM ? slowRun + 1 : 0;
    if (slowRun >= SLOW_RUN) break;
    if (end < sliceEnd) continue;
    await setImmediate();
    sliceEnd = performance.now() + TIME_SLICE;
  }
  const lane = async (): Promise<void> => {
    while (next < items.length && (await takeTurn())) {
      const index = next++;
      if (index < items.length) {
        answers[index] = await unlessStalled(stall, (calls) => work(calls, items[index])).catch(explained);
      }
      inFlight--;
      waitingForTurn.shift()?.();
    }
  };
  if (next < items.length) await Promise.all(Array.from({ length: widthFor(items) }, lane));
  return answers;
}

function widthFor(items: Task['items']): number {
  const bytes = sumOf(items, (item) => (typeof item === 'object' && 'size' in item ? item.size : 0));
  return Math.max(Math.min(Math.floor((BYTES_IN_FLIGHT * items.length) / bytes), MAX_WIDTH), 2);
}

/** False once a call has stalled: its thread is lost, so the rest is left to a fresh process. */
async function takeTurn(): Promise<boolean> {
  while (inFlight >= MAX_IN_FLIGHT && !hasStalled) await new Promise<void>((resolve) => waitingForTurn.push(resolve));
  if (!hasStalled) inFlight++;
  return !hasStalled;
}

function unlessStalled<T>(stall: number, work: (calls: Calls) => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    let progress = 0;
    const giveUp = (seen: number): void => {
      if (!timer || progress !== seen) return;
      timer = undefined;
      hasStalled = true;
      for (const wake of waitingForTurn.splice(0)) wake();
      reject(new ErsdError('stalled', 'stalled'));
    };
    // After a long computation the timer is due, though the call's result may be waiting too.
    timer = setTimeout(() => void setImmediate(progress).then(giveUp), stall);
    const calls = waitingCalls(() => {
      progress++;
      timer?.refresh();
    });
    work(calls)
      .then(resolve, reject)
      .finally(() => {
        clearTimeout(timer);
        timer = undefined;
      });
  });
}

function explained(error: unknown): Failure {
  return codeOf(error) === 'stalled' ? { failure: 'stalled', message: '' } : failureOf(error);
}
