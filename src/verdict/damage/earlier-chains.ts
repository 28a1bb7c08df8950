// Gives `hashEarlierChains` of evidence/renewal.ts for a record. For large records it can work that out ahead, on all
// cores: a large revocation list is in every record's chains, behind that record's own tree, and is hashed for each.

import { availableParallelism } from 'node:os';
import { inChunks, leastBy } from '../../base/collections.js';
import { MIB } from '../../base/files.js';
import { YOUNG_GENERATION } from '../../base/heap.js';
import type { Remote } from '../../base/remote.js';
import { asBuffers, startThread } from '../../base/remote.js';
import { SECOND } from '../../base/time.js';
import type { CoveredEvidence } from '../../evidence/renewal.js';
import { hashEarlierChains } from '../../evidence/renewal.js';
import { readAhead } from '../../storage/pipeline.js';
import type { ChainsJob, HashingFunctions } from './hashing-thread.js';

/** Below this size, handing a record to a thread costs more than hashing it. */
export const LARGE_RECORD = 65_536;
const JOBS_TO_A_TASK = 100;
const IMPORTED_BYTES_TO_A_TASK = 16 * MIB;
const MAX_THREADS = Math.min(availableParallelism(), 16);
const IDLE_TIME = 2 * SECOND;

/** An instance serves one `Judge`, since another may join other validation data to the last token. */
export class EarlierChains {
  private readonly ready = new Map<string, CoveredEvidence>();

  /** What `hashEarlierChains` gives, which is called now unless `prepare` has seen to it. */
  hashOf(job: ChainsJob): CoveredEvidence {
    return (this.ready.size > 0 && this.ready.get(keyOf(job))) || hashEarlierChains(job.syntax, job.digest, job.parts);
  }

  /** Hashes these jobs in threads. The results replace what was prepared before. */
  async prepare(jobs: Iterable<ChainsJob>): Promise<void> {
    this.ready.clear();
    const tasks = inChunks(
      jobs,
      JOBS_TO_A_TASK,
      ({ parts }) => (parts.imported?.bytes.length ?? 0) / IMPORTED_BYTES_TO_A_TASK,
    );
    for await (const [task, results] of readAhead(tasks, inThread, 2 * MAX_THREADS)) {
      for (const [index, job] of task.entries()) if (results[index]) this.ready.set(keyOf(job), results[index]);
    }
  }
}

function keyOf({ recordId, parts, digest }: ChainsJob): string {
  return `${recordId} ${parts.chains.length} ${digest}`;
}

interface HashingThread {
  remote: Remote<HashingFunctions>;
  tasks: number;
  idleTimer?: NodeJS.Timeout;
}

const threads = new Set<HashingThread>();

async function inThread(jobs: ChainsJob[]): Promise<(CoveredEvidence | null)[]> {
  // A few jobs are done sooner than a thread is started.
  if (jobs.length < JOBS_TO_A_TASK / 10 && threads.size === 0) return [];
  const thread = leastBusyThread();
  clearTimeout(thread.idleTimer);
  thread.tasks++;
  thread.remote.holdOpen(true);
  try {
    return asBuffers(await thread.remote.call.hashAll(jobs));
  } finally {
    if (--thread.tasks === 0) endIfIdle(thread);
  }
}

function leastBusyThread(): HashingThread {
  const best = leastBy(threads, ({ tasks }) => tasks);
  if (best && (best.tasks === 0 || threads.size >= MAX_THREADS)) return best;
  const file = 'dist/verdict/damage/hashing-thread.js';
  const thread = {
    remote: startThread<HashingFunctions>({ file, youngGeneration: YOUNG_GENERATION.hashing }),
    tasks: 0,
  };
  threads.add(thread);
  void thread.remote.ended.then(() => threads.delete(thread));
  return thread;
}

function endIfIdle(thread: HashingThread): void {
  thread.remote.holdOpen(false);
  thread.idleTimer = setTimeout(() => {
    threads.delete(thread);
    thread.remote.kill();
  }, IDLE_TIME).unref();
}
