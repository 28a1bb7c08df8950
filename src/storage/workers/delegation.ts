// Has the workers hash a list of files, and reads here whatever they do not answer beyond doubt.

import { Semaphore } from 'async-mutex';
import { inChunks, sumOf, zip } from '../../base/collections.js';
import { MIB } from '../../base/files.js';
import type { WorkersConfig } from '../../config/types.js';
import { abilitiesAt } from '../kinds.js';
import { FILE_COST } from '../pipeline.js';
import type { Failure, Hashed, HashJob, Stat, Storage } from '../storage.js';
import { isFailure, sameStat } from '../storage.js';
import { Dispatcher } from './dispatcher.js';
import type { WorkerAnswer } from './messages.js';
import { MAX_FILES, unpackResults } from './messages.js';
import type { WorkersObserver } from './worker-status.js';

export interface DelegatedFile {
  job: HashJob;

  /** What the daemon sees at the path. */
  seen?: Stat;
  result?: Hashed | Failure;
}

/** The work in one job: enough to outweigh the queue, and so little that all workers end at about the same time. */
const MIN_SHARE = MIB;
const MAX_SHARE = 16 * MIB;
const JOBS_PER_SLOT = 8;
const MAX_ATTEMPTS = 3;
/** Jobs that have come back are read here a few at a time, so that the rest can go out again if the workers return. */
const JOBS_READ_HERE_AT_ONCE = 16;

export class Delegation {
  private readonly dispatcher: Dispatcher;
  private readonly readingHere = new Semaphore(JOBS_READ_HERE_AT_ONCE);

  constructor(
    private readonly storage: Storage,
    config: WorkersConfig,
    stall: () => number,
    private readonly observer: WorkersObserver,
    /** Once this signal is aborted, jobs that come back are no longer read here. */
    private readonly closed: AbortSignal,
  ) {
    this.dispatcher = new Dispatcher(config, stall, (workerStatus) => observer.counted(workerStatus));
  }

  async slots(): Promise<number> {
    await this.dispatcher.ready;
    return this.dispatcher.slots;
  }

  /** Sets the `result` of each file. */
  async hash(files: DelegatedFile[]): Promise<void> {
    const read = { workers: 0, daemon: files.length };
    const slots = await this.slots();
    if (slots > 0) {
      // An object's revision is known from its listing, which saves a request.
      await this.statFiles(files.filter(({ job }) => !isPinned(job)));
      const visible = files.filter(({ job, seen }) => seen || isPinned(job));
      const share = Math.min(Math.max(sumOf(visible, costOf) / (JOBS_PER_SLOT * slots), MIN_SHARE), MAX_SHARE);
      const parts = [...inChunks(visible, MAX_FILES, (file) => costOf(file) / share)];
      read.workers = sumOf(await Promise.all(parts.map((part) => this.delegate(part))), (amount) => amount);
      read.daemon -= read.workers;
    }
    await this.readHere(files);
    this.observer.read(read);
  }

  close(): void {
    this.dispatcher.close();
  }

  private async statFiles(files: DelegatedFile[]): Promise<void> {
    for (const [file, found] of zip(files, await this.storage.stat(files.map(({ job }) => job.path)))) {
      if (isFailure(found)) continue;
      file.seen = found;
      file.job = { ...file.job, size: found.size };
    }
  }

  /** Returns how many of the files a worker has read. */
  private async delegate(part: DelegatedFile[]): Promise<number> {
    const jobs = part.map(({ job }) => job);
    for (let attempt = 1; ; attempt++) {
      const answer = await this.dispatcher.ask(jobs, attempt > 1);
      const believed = answer ? await this.believe(part, answer) : 0;
      if (believed === part.length) return believed;
      const isDone = await this.readingHere.runExclusive(async () => {
        if (!answer && attempt < MAX_ATTEMPTS && this.dispatcher.slots > 0) return false;
        await this.readHere(part);
        return true;
      });
      if (isDone) return believed;
    }
  }

  private async believe(part: DelegatedFile[], answer: WorkerAnswer): Promise<number> {
    const jobs = part.map(({ job }) => job);
    const results = zip(part, unpackResults(answer, jobs));
    // An object that has been copied, as when a bucket moves, has the same bytes under another revision.
    await this.statFiles(
      results.flatMap(([file, result]) =>
        !file.seen && typeof result !== 'string' && result.revision !== file.job.revision ? [file] : [],
      ),
    );
    let believed = 0;
    for (const [file, result] of results) {
      if (typeof result !== 'string' && isSameFile(result, file)) {
        file.result = result;
        believed++;
      } else {
        const cause = typeof result === 'string' ? result : 'the worker sees another file there than the daemon does';
        this.observer.disbelieved({ worker: answer.worker, path: file.job.path, cause });
      }
    }
    return believed;
  }

  private async readHere(files: DelegatedFile[]): Promise<void> {
    const left = files.filter(({ result }) => !result);
    if (left.length === 0) return;
    this.closed.throwIfAborted();
    for (const [file, result] of zip(left, await this.storage.hash(left.map(({ job }) => job)))) file.result = result;
  }
}

function isPinned({ path, revision }: HashJob): boolean {
  return abilitiesAt(path).keepsVersions && revision !== undefined;
}

function costOf({ job }: DelegatedFile): number {
  return FILE_COST + job.size;
}

/** Whether the worker has read the very file that the daemon sees. A copy cannot have the ctime of its original. */
function isSameFile(result: Hashed, { job, seen }: DelegatedFile): boolean {
  return seen ? sameStat(seen, result) && seen.revision === result.revision : job.revision === result.revision;
}
