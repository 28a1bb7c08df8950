import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import { Tinypool } from 'tinypool';
import { sumOf, zip } from '../base/collections.js';
import { MIB, packageFile } from '../base/files.js';
import type { Hashes } from '../pki/digests.js';
import type { RawHashed } from './hash-file.js';
import type { Hashed, HashFailure, HashJob, ObjectReader } from './reader.js';

/** Threads run JavaScript, so this is the built file even when the caller runs from source. */
const WORKER: string = pathToFileURL(packageFile('dist/objects/hash-file.js')).href;

/** Opening a file costs about as much as reading this many bytes. */
const FILE_COST = 16_384;
const MAX_TASK_COST = 16 * MIB;

/** Hashes local files on all cores. */
export class FileReader implements ObjectReader {
  private pool?: Tinypool;

  async hash(jobs: HashJob[], signal?: AbortSignal): Promise<(Hashed | HashFailure)[]> {
    signal?.throwIfAborted();
    if (jobs.length === 0) return [];
    const threads = availableParallelism();
    this.pool ??= new Tinypool({
      filename: WORKER,
      minThreads: 0,
      maxThreads: threads,
      idleTimeout: 10_000,
      // A thread has its next task at hand, so it need not wait for a main thread that is busy with the store.
      concurrentTasksPerWorker: 4,
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    });
    const { pool } = this;
    const tasks = split(jobs, Math.min(MAX_TASK_COST, sumOf(jobs, costOf) / threads));
    const running = Promise.all(tasks.map((task) => pool.run(task) as Promise<(RawHashed | HashFailure)[]>));
    const results = (await untilAborted(running, signal)).flat();
    return zip(jobs, results).map(([job, result]) => ('failure' in result ? result : decode(result, job)));
  }

  async close(): Promise<void> {
    const { pool } = this;
    this.pool = undefined;
    await pool?.destroy();
  }
}

function costOf({ size }: HashJob): number {
  return size + FILE_COST;
}

function split(jobs: HashJob[], share: number): HashJob[][] {
  const tasks: HashJob[][] = [];
  let cost = Infinity;
  for (const job of jobs) {
    if (cost >= share) {
      tasks.push([]);
      cost = 0;
    }
    tasks.at(-1)?.push(job);
    cost += costOf(job);
  }
  return tasks;
}

function decode({ size, mtime, ctime, hashes, note }: RawHashed, job: HashJob): Hashed {
  const readings: Hashed['readings'] = [];
  job.readings.forEach((reading, index) => {
    const values = hashes[index];
    if (!values) return;
    const byDigest: Hashes = {};
    job.digests.forEach((digest, position) => {
      byDigest[digest] = Buffer.from(values[position] ?? '', 'latin1');
    });
    readings.push({ reading, hashes: byDigest });
  });
  return { size, mtime, ctime, readings, note };
}

/** A thread in the middle of a huge file cannot be asked to stop. It ends when the pool is closed. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}
