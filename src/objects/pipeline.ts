import { inChunks } from '../base/collections.js';
import { MIB } from '../base/files.js';

/** How many pages are being read while one is being handled. */
const LOOKAHEAD = 2;

/** Records or files to a page: enough to keep the threads busy, few enough for memory and the event loop. */
export const PAGE_SIZE = 2000;
const PAGE_BYTES = 1024 * MIB;

/** Large files make short pages, so that progress is reported and committed in between. */
export function inPages<T>(items: Iterable<T>, sizeOf: (item: T) => number): Generator<T[]> {
  return inChunks(items, PAGE_SIZE, (item) => sizeOf(item) / PAGE_BYTES);
}

/** Yields each page in order with the result of `start` for it, while the next pages are already under way. */
export async function* readAhead<P, R>(pages: Iterable<P>, start: (page: P) => Promise<R>): AsyncGenerator<[P, R]> {
  const running: Promise<[P, R]>[] = [];
  for (const page of pages) {
    const result = start(page).then((value): [P, R] => [page, value]);
    // A failure surfaces when its turn comes. Until then it must not count as unhandled.
    result.catch(() => {});
    running.push(result);
    const oldest = running.length > LOOKAHEAD ? running.shift() : undefined;
    if (oldest) yield await oldest;
  }
  for (const result of running) yield await result;
}
