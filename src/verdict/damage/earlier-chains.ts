// A large revocation list is in every record's chains, behind that record's own tree, so it is hashed again for each.
// That is done ahead, on all cores.

import { availableParallelism } from 'node:os';
import { pathToFileURL } from 'node:url';
import type { Tinypool } from 'tinypool';
import { inChunks } from '../../base/collections.js';
import { MIB, packageFile } from '../../base/files.js';
import { readAhead } from '../../storage/pipeline.js';
import type { SequenceHash, SequenceJob } from './hashing-thread.js';
import { hashSequence, withBuffers } from './hashing-thread.js';

/** Below this size, handing a record to a thread costs more than hashing it. */
export const LARGE_RECORD = 65_536;
const JOBS_TO_A_TASK = 100;
const IMPORTED_BYTES_TO_A_TASK = 16 * MIB;

/** `id` is the record's. */
export type RecordJob = SequenceJob & { id: number };

let pool: Tinypool | undefined;

/** Serves one judge, since another may join other validation data to the last token. */
export class Sequences {
  private readonly ready = new Map<string, SequenceHash>();

  hashOf(job: RecordJob): SequenceHash {
    return (this.ready.size > 0 && this.ready.get(keyOf(job))) || hashSequence(job);
  }

  /** It replaces what was prepared before. */
  async prepare(jobs: Iterable<RecordJob>): Promise<void> {
    this.ready.clear();
    const tasks = inChunks(
      jobs,
      JOBS_TO_A_TASK,
      ({ parts }) => (parts.imported?.bytes.length ?? 0) / IMPORTED_BYTES_TO_A_TASK,
    );
    for await (const [task, results] of readAhead(tasks, inThread, 2 * availableParallelism())) {
      for (const [index, job] of task.entries()) if (results[index]) this.ready.set(keyOf(job), results[index]);
    }
  }
}

function keyOf({ id, parts, digest }: RecordJob): string {
  return `${id} ${parts.chains.length} ${digest}`;
}

async function inThread(jobs: RecordJob[]): Promise<(SequenceHash | null)[]> {
  if (jobs.length < JOBS_TO_A_TASK / 10 && !pool) return [];
  const { Tinypool } = await import('tinypool');
  pool ??= new Tinypool({
    filename: pathToFileURL(packageFile('dist/verdict/damage/hashing-thread.js')).href,
    name: 'hashSequences',
    minThreads: 0,
    maxThreads: Math.min(availableParallelism(), 16),
    idleTimeout: 2000,
    resourceLimits: { maxYoungGenerationSizeMb: 8 },
  });
  return withBuffers((await pool.run(jobs)) as (SequenceHash | null)[]);
}

/** An idle thread would keep a command from ending. */
export async function endSequenceThreads(): Promise<void> {
  const ending = pool?.destroy();
  pool = undefined;
  await ending;
}
