// Works through a list of files in a reader process: one by one while the storage answers at once, and otherwise many
// at a time. So there is no setting for the storage's latency.

import { setImmediate } from 'node:timers/promises';
import { Semaphore } from 'async-mutex';
import { sumOf } from '../../base/collections.js';
import { codeOf } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { unlessStalled } from '../stall.js';
import type { Failure } from '../storage.js';
import type { Calls } from './calls.js';
import { blockingCalls, waitingCalls } from './calls.js';
import type { FileOperation, OperationItem, OperationResult } from './operations.js';
import { failureOf, OPERATIONS } from './operations.js';

export interface Task<O extends FileOperation = FileOperation> {
  operation: O;
  items: OperationItem<O>[];
  stall: number;
  /** If set, the task makes no blocking call, since one has hung. */
  careful: boolean;
}

/** One answer for each item. It is null for an item that was not tried, since another stalled. */
export type Answers<O extends FileOperation = FileOperation> = (OperationResult<O> | null)[];

/** The size of libuv's thread pool. Some threads stay free, or a call that waits for one would seem to hang. */
export const THREADS = 128;
const MAX_IN_FLIGHT = THREADS - 8;
const MAX_WIDTH = 64;
/** Many large files at once only make a disk seek. */
const BYTES_IN_FLIGHT = 32 * MIB;

/** An item that takes this many milliseconds is slow. Beside that, the cost of waiting calls is small. */
const SLOW_ITEM = 0.4;
const SLOW_RUN = 4;
const TIME_SLICE = 50;

/** How many items in a row were slow. The count outlasts a task, since the storage stays as slow as it was. */
let slowRun = 0;
/** Once a call has stalled its thread is lost, so what is left goes to a fresh process. */
let hasStalled = false;
const inFlight = new Semaphore(MAX_IN_FLIGHT);

type Work = (calls: Calls, item: unknown) => Promise<OperationResult<FileOperation>>;

export async function runTask({ operation, items, stall, careful }: Task): Promise<Answers> {
  const work = OPERATIONS[operation] as Work;
  const answers: Answers = items.map(() => null);
  const blocking = blockingCalls((...args) => withWaitingCalls(stall, async (calls) => calls.read(...args)));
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
  const oneAfterAnother = async (): Promise<void> => {
    while (next < items.length && !hasStalled) {
      const index = next++;
      answers[index] = await inFlight.runExclusive(async () =>
        hasStalled ? null : withWaitingCalls(stall, (calls) => work(calls, items[index])).catch(explained),
      );
    }
  };
  if (next < items.length) await Promise.all(Array.from({ length: widthFor(items) }, oneAfterAnother));
  return answers;
}

function widthFor(items: Task['items']): number {
  const bytes = sumOf(items, (item) => (typeof item === 'object' && 'size' in item ? item.size : 0));
  return Math.max(Math.min(Math.floor((BYTES_IN_FLIGHT * items.length) / bytes), MAX_WIDTH), 2);
}

async function withWaitingCalls<T>(stall: number, work: (calls: Calls) => Promise<T>): Promise<T> {
  try {
    return await unlessStalled(stall, (progress) => work(waitingCalls(progress)));
  } catch (error) {
    hasStalled ||= codeOf(error) === 'stalled';
    throw error;
  }
}

function explained(error: unknown): Failure {
  return codeOf(error) === 'stalled' ? { failure: 'stalled', message: '' } : failureOf(error);
}
