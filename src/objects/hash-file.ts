// Runs in the worker threads. Hashes travel as latin1 strings, which cross threads far faster than buffers.

import { createHash, hash } from 'node:crypto';
import { fstatSync, readSync, type Stats } from 'node:fs';
import { causeOf, codeOf } from '../base/errors.js';
import { MIB, withRegularFile } from '../base/files.js';
import { isCmsReading, type Reading } from '../evidence/data-object.js';
import type { Digest } from '../pki/digests.js';
import { looksLikeXml } from '../xml/methods.js';
import { type HashFailure, type HashJob, type Note, type Stat, sameStat, statOf } from './reader.js';
import { MAX_SIZES } from './reading-limits.js';

export interface RawHashed extends Stat {
  /** For each reading asked for, one hash for each digest, or nothing. */
  hashes: (string[] | undefined)[];
  note?: Note;
}

const buffer = Buffer.allocUnsafeSlow(MIB);

export default async function hashFiles(jobs: HashJob[]): Promise<(RawHashed | HashFailure)[]> {
  const results: (RawHashed | HashFailure)[] = [];
  for (const job of jobs) {
    try {
      const { result, content } = withRegularFile(job.path, (descriptor, stats) => read(job, descriptor, stats));
      if (content && 'hashes' in result) await addReadings(job, content, result);
      results.push(result);
    } catch (error) {
      results.push({
        failure: /^ENO(ENT|TDIR)$/.test(codeOf(error)) ? 'missing' : 'unreadable',
        message: causeOf(error),
      });
    }
  }
  return results;
}

/** Streams the file through every digest, and keeps its bytes only if another reading needs them. */
function read(
  { digests, readings }: HashJob,
  descriptor: number,
  stats: Stats,
): { result: RawHashed | HashFailure; content?: Buffer } {
  const first = nextChunk(descriptor);
  const limit = limitFor(readings, first);
  const kept: Buffer[] | undefined = limit && stats.size <= limit.bytes ? [] : undefined;
  const plain = hashChunks(digests, first, descriptor, stats, (chunk) => kept?.push(Buffer.from(chunk)));
  if (!plain) return { result: { failure: 'changing', message: 'it changed while it was read' } };
  const { size, mtime, ctime } = statOf(stats);
  const result: RawHashed = {
    size,
    mtime,
    ctime,
    hashes: readings.map((reading) => (reading === 'bytes' ? plain : undefined)),
  };
  if (limit && !kept) result.note = { kind: 'unsupported', cause: limit.note };
  return { result, content: kept && Buffer.concat(kept) };
}

/** Valid until the next one. */
function nextChunk(descriptor: number): Buffer {
  return buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, null));
}

/** The limit on a file that starts like this, if one of the readings needs it whole. */
function limitFor(readings: Reading[], start: Buffer): { bytes: number; note: string } | undefined {
  if (readings.some(isCmsReading)) return MAX_SIZES.cms;
  return readings.some((reading) => reading !== 'bytes') && looksLikeXml(start) ? MAX_SIZES.xml : undefined;
}

/** Nothing if the file changed meanwhile. */
function hashChunks(
  digests: Digest[],
  first: Buffer,
  descriptor: number,
  stats: Stats,
  keep: (chunk: Buffer) => void,
): string[] | undefined {
  // One read needs no second look: the times are from before it, so a write since then shows the next time.
  if (first.length === stats.size) {
    keep(first);
    return digests.map((digest) => hash(digest, first, 'binary'));
  }
  const running = digests.map((digest) => createHash(digest));
  let total = 0;
  for (let chunk = first; chunk.length > 0; chunk = nextChunk(descriptor)) {
    total += chunk.length;
    if (total > stats.size) return undefined;
    for (const state of running) state.update(chunk);
    keep(chunk);
  }
  const unchanged = total === stats.size && sameStat(statOf(stats), statOf(fstatSync(descriptor)));
  return unchanged ? running.map((state) => state.digest('binary')) : undefined;
}

async function addReadings({ digests, readings }: HashJob, content: Buffer, result: RawHashed): Promise<void> {
  // Loaded on first use: most archives need neither libxml2 nor CMS in every thread.
  const { hashReadings } = await import('./readings.js');
  const derived = hashReadings(content, { digests, readings: readings.filter((reading) => reading !== 'bytes') });
  result.note = derived.note;
  for (const { reading, hashes } of derived.readings) {
    result.hashes[readings.indexOf(reading)] = digests.map((digest) => hashes[digest]?.toString('latin1') ?? '');
  }
}
