// What becomes of an object's bytes as they arrive.

import { ObjectHasher, type RawHashed } from '../hashing.js';
import type { HashJob, Stat } from '../storage.js';
import type { Sink } from './download.js';

export function collecting(): Sink<Buffer> {
  const chunks: Buffer[] = [];
  return { write: (chunk) => chunks.push(chunk), end: () => Buffer.concat(chunks) };
}

export function hashing(job: HashJob, stat: Stat): Sink<RawHashed> {
  const hasher = new ObjectHasher(job, stat.size);
  // The hasher's first chunk must have a kilobyte, and the network may bring less.
  let start: Buffer | undefined = Buffer.alloc(0);
  return {
    write(chunk: Buffer): void {
      const bytes = start?.length ? Buffer.concat([start, chunk]) : chunk;
      start = start && bytes.length < 1024 ? bytes : undefined;
      if (!start) hasher.update(bytes);
    },
    end(): Promise<RawHashed> {
      if (start) hasher.update(start);
      return hasher.finish(stat);
    },
  };
}
