// Keeps the storage busy with the next pages while the store deals with this one.

import { inChunks, sumOf } from '../base/collections.js';
import { MIB } from '../base/files.js';
import type { Storage } from './storage.js';

/** How many pages are being read while one is being handled. */
const LOOKAHEAD = 2;

/** The records or files in one page: enough to keep the readers busy, few enough for memory. */
export const PAGE_SIZE = 2000;
/** Opening a file costs about as much as reading this many bytes. */
export const FILE_COST = 16_384;
const PAGE_BYTES = 1024 * MIB;

/** Large files make short pages, so that progress is reported and committed in between. */
export function inPages<T>(items: Iterable<T>, sizeOf: (item: T) => number): Generator<T[]> {
  return inChunks(items, PAGE_SIZE, (item) => sizeOf(item) / PAGE_BYTES);
}

/** Joins and cuts lists into pages of one length. */
export async function* evenPages<T>(lists: AsyncIterable<T[]> | Iterable<T[]>): AsyncGenerator<T[]> {
  let page: T[] = [];
  for await (const list of lists) {
    for (const item of list) {
      if (page.push(item) < PAGE_SIZE) continue;
      yield page;
      page = [];
    }
  }
  if (page.length > 0) yield page;
}

/** However many workers there are, no more files than this are held in memory for them. */
const MAX_UNDER_WAY = 40_000;

/** The lookahead for hashing, which grows with the workers. */
export function asFarAs(storage: Storage): (underWay: unknown[][]) => Promise<number> {
  return async (underWay) => {
    const isFull = sumOf(underWay, (page) => page.length) > MAX_UNDER_WAY;
    const wanted = Math.min((await storage.pagesAhead?.()) ?? 0, isFull ? underWay.length - 1 : Infinity);
    return Math.max(wanted, LOOKAHEAD);
  };
}

/** Yields each page in order with the result of `start` for it, while the next pages are already under way. */
export async function* readAhead<P, R>(
  pages: AsyncIterable<P> | Iterable<P>,
  start: (page: P) => Promise<R>,
  lookahead: number | ((underWay: P[]) => Promise<number>) = LOOKAHEAD,
): AsyncGenerator<[P, R]> {
  const running: [P, Promise<R>][] = [];
  const limit = (): number | Promise<number> =>
    typeof lookahead === 'number' ? lookahead : lookahead(running.map(([page]) => page));
  for await (const page of pages) {
    const result = start(page);
    // A failure surfaces when its turn comes. Until then it must not count as unhandled.
    result.catch(() => {});
    running.push([page, result]);
    for (const [oldest, its] of running.splice(0, running.length - (await limit()))) yield [oldest, await its];
  }
  for (const [page, result] of running) yield [page, await result];
}
