// Runs in the worker threads. Hashes travel as latin1 strings, which cross threads far faster than buffers.
import { createHash, type Hash, hash } from 'node:crypto';
import { fstatSync, readSync, type Stats } from 'node:fs';
import { causeOf, codeOf } from '../base/errors.js';
import { MIB, withRegularFile } from '../base/files.js';
import { looksLikeXml } from '../xml/methods.js';
import { type HashFailure, type HashJob, type Stat, sameStat, statOf } from './reader.js';
import { MAX_SIZES } from './reading-limits.js';

export interface RawHashed extends Stat {
  /** For each reading asked for, one hash for each digest, or nothing. */
  hashes: (string[] | undefined)[];
  note?: string;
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
  let chunk = buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, null));
  const kind = readings.some((reading) => reading.startsWith('cms:')) ? 'cms' : 'xml';
  const wanted = readings.some((reading) => reading !== 'bytes') && (kind === 'cms' || looksLikeXml(chunk));
  const kept: Buffer[] | undefined = wanted && stats.size <= MAX_SIZES[kind].bytes ? [] : undefined;
  let total = chunk.length;
  let plain: string[];
  const inOneRead = total === stats.size;
  if (inOneRead) {
    plain = digests.map((digest) => hash(digest, chunk, 'binary'));
    kept?.push(Buffer.from(chunk));
  } else {
    const running: Hash[] = digests.map((digest) => createHash(digest));
    while (chunk.length > 0 && total <= stats.size) {
      for (const state of running) state.update(chunk);
      kept?.push(Buffer.from(chunk));
      chunk = buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, null));
      total += chunk.length;
    }
    plain = running.map((state) => state.digest('binary'));
  }
  const stat = statOf(stats);
  // One read needs no second look: the times are from before it, so a write since then shows the next time.
  if (!inOneRead && (total !== stat.size || !sameStat(stat, statOf(fstatSync(descriptor))))) {
    return { result: { failure: 'changing', message: 'it changed while it was read' } };
  }
  const result: RawHashed = {
    size: stat.size,
    mtime: stat.mtime,
    ctime: stat.ctime,
    hashes: readings.map((reading) => (reading === 'bytes' ? plain : undefined)),
  };
  if (wanted && !kept) result.note = MAX_SIZES[kind].note;
  return { result, content: kept && Buffer.concat(kept) };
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
