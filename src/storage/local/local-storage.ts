// Files in mounted folders. Every call goes to a reader process, where it can be given up.

import { inChunks, sumOf, zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { MINUTE, SECOND } from '../../base/time.js';
import { decodeHashed } from '../hashing.js';
import { foldersAbove, isAtOrUnder } from '../location.js';
import { Outages, tellObserver } from '../outages.js';
import { FILE_COST } from '../pipeline.js';
import type {
  Access,
  Failure,
  Folder,
  FoundFile,
  Hashed,
  HashJob,
  ReadJob,
  Revision,
  Stat,
  Storage,
  StorageOptions,
  WalkOptions,
  WriteJob,
} from '../storage.js';
import { isFailure, isStall, stalledFor } from '../storage.js';
import type { FileOperation, OperationItem, OperationResult } from './operations.js';
import { MAX_READERS, Readers } from './readers.js';
import type { Answers } from './task.js';
import { type Lister, walk } from './walk.js';
import { writeDurably } from './write.js';

/** Less work than this is not worth a further reader. */
const MIN_SHARE = 4 * MIB;
/** After this many files in a row have stalled, the rest of their folder is not tried for now. */
const MAX_STALLS_IN_A_ROW = 500;
const LONGEST_PROBE = 10 * SECOND;

const ACCESSES: Partial<Record<FileOperation, Access>> = {
  look: 'look',
  folder: 'list',
  list: 'list',
  hash: 'read',
  read: 'read',
};

export class LocalStorage implements Storage {
  private readonly readers: Readers;
  /** Readers with a shorter stall limit, which find out how much of the storage hangs. */
  private readonly probes: Readers;
  private readonly outages = new Outages();
  private stalledInARow: string[] = [];

  constructor(private readonly options: StorageOptions) {
    this.readers = new Readers(options);
    this.probes = new Readers({ ...options, stall: (): number => Math.min(options.stall(), LONGEST_PROBE) });
    options.signal?.addEventListener('abort', () => void this.close(), { once: true });
  }

  walk(roots: string[], options: WalkOptions): AsyncIterable<FoundFile[]> {
    const lister: Lister = {
      stat: (paths) => this.stat(paths),
      list: (paths) => this.run('list', paths),
      fingerprint: (paths) => this.run('fingerprint', paths),
    };
    return walk(lister, roots, options);
  }

  stat(paths: string[]): Promise<(Stat | Failure)[]> {
    return this.run('look', paths);
  }

  async statVersions(revisions: Revision[]): Promise<Failure[]> {
    return revisions.map(() => ({ failure: 'missing', message: 'a folder keeps no earlier versions' }));
  }

  folders(paths: string[]): Promise<(Folder | Failure)[]> {
    return this.run('folder', paths);
  }

  async hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
    const answers = await this.run('hash', jobs);
    return zip(jobs, answers).map(([job, answer]) => (isFailure(answer) ? answer : decodeHashed(answer, job)));
  }

  read(jobs: ReadJob[]): Promise<(Buffer | Failure)[]> {
    return this.run('read', jobs);
  }

  write(jobs: WriteJob[]): Promise<Notice[]> {
    return writeDurably({ write: (all) => this.run('write', all), rename: (all) => this.run('rename', all) }, jobs);
  }

  async close(): Promise<void> {
    this.readers.close();
    this.probes.close();
  }

  private async run<O extends FileOperation>(operation: O, items: OperationItem<O>[]): Promise<OperationResult<O>[]> {
    this.options.signal?.throwIfAborted();
    if (items.length === 0) return [];
    const total = sumOf(items, costOf);
    const share = total / Math.min(MAX_READERS, Math.ceil(total / MIN_SHARE));
    const parts = [...inChunks(items, Infinity, (item) => costOf(item) / share)];
    const answers = (
      await Promise.all(parts.map((part) => this.runPart(operation, part)))
    ).flat() as OperationResult<O>[];
    const access = ACCESSES[operation];
    if (access) tellObserver(this.options, access, items.map(pathIn), answers);
    return answers;
  }

  /** A reader that meets a stall leaves the remaining items untried, and they go to another reader. */
  private async runPart<O extends FileOperation>(
    operation: O,
    items: OperationItem<O>[],
  ): Promise<OperationResult<O>[]> {
    const answers: Answers<O> = items.map(() => null);
    for (let left = [...items.entries()]; left.length > 0; left = left.filter(([index]) => !answers[index])) {
      for (const [index, item] of left) answers[index] = this.outages.at(pathIn(item)) ?? null;
      const open = left.filter(([index]) => !answers[index]);
      if (open.length === 0) break;
      const wanted = open.map(([, item]) => item);
      const given = await this.readers.run(operation, wanted, sumOf(wanted, costOf));
      const stalled = wanted.filter((_, at) => isStall(given[at])).map(pathIn);
      if (given.some((answer) => answer && !isStall(answer))) this.stalledInARow = [];
      if (stalled.length > 0) await this.noteStalls(stalled, ACCESSES[operation] === 'list');
      open.forEach(([index, item], at) => {
        answers[index] = isStall(given[at]) ? (this.outages.at(pathIn(item)) ?? this.stall()) : (given[at] ?? null);
      });
    }
    return answers as OperationResult<O>[];
  }

  /** Finds out whether it is these files that hang, or a folder above them. */
  private async noteStalls(paths: string[], areFolders: boolean): Promise<void> {
    const above = [...new Set(paths.flatMap(foldersAbove))];
    const probed = await this.probes.run('folder', above, 1);
    const folders = [...above.filter((_, index) => isStall(probed[index])), ...(areFolders ? paths : [])];
    if (this.stalledInARow.push(...paths) >= MAX_STALLS_IN_A_ROW) {
      const all = this.stalledInARow.splice(0);
      const common = foldersAbove(all[0] ?? '/').findLast((folder) => all.every((path) => isAtOrUnder(path, folder)));
      if (common) folders.push(common);
    }
    const duration = Math.min(this.options.stall(), MINUTE);
    for (const path of paths) this.outages.note(path, this.stall(), duration);
    for (const folder of folders) this.outages.note(folder, { ...this.stall(), folder }, duration);
  }

  private stall(): Failure {
    return stalledFor(this.options.stall());
  }
}

function pathIn(item: OperationItem<FileOperation>): string {
  return typeof item === 'string' ? item : item.path;
}

function costOf(item: OperationItem<FileOperation>): number {
  return FILE_COST + (typeof item === 'object' && 'size' in item ? item.size : 0);
}
