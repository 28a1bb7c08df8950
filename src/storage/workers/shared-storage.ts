// A storage that shares its hashing with the workers, if any are configured. All else is the wrapped storage's work.

import { partition, zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { ErsdError, required } from '../../base/errors.js';
import type { WorkersConfig } from '../../config/types.js';
import type {
  Failure,
  Folder,
  FoundFile,
  Hashed,
  HashJob,
  KeptVersion,
  ReadJob,
  Revision,
  Stat,
  Storage,
  StorageOptions,
  WalkOptions,
  WriteJob,
} from '../storage.js';
import type { DelegatedFile, Delegation } from './delegation.js';
import { isForWorkers } from './scope.js';
import type { WorkersObserver } from './worker-status.js';

export interface SharingOptions extends Pick<StorageOptions, 'stall' | 'signal'> {
  /** The workers' settings. They are asked for each time, since a reload may change them. */
  workers(): WorkersConfig | undefined;
  observer: WorkersObserver;
}

export class SharedStorage implements Storage {
  private current?: { settings: string; delegation: Promise<Delegation> };
  private readonly closing = new AbortController();

  constructor(
    private readonly storage: Storage,
    private readonly options: SharingOptions,
  ) {
    options.signal?.addEventListener('abort', () => void this.stop(), { once: true });
  }

  async hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]> {
    const config = this.settings();
    if (!config) return this.storage.hash(jobs);
    const files = jobs.map((job): DelegatedFile => ({ job }));
    // A job without digests asks whether the daemon itself can read the file.
    const [theirs, ours] = partition(
      files,
      ({ job }) => !job.firstHand && job.digests.length > 0 && isForWorkers(job.path, config),
    );
    const [own] = await Promise.all([
      this.storage.hash(ours.map(({ job }) => job)),
      theirs.length > 0 && this.delegation(config).then((delegation) => delegation.hash(theirs)),
    ]);
    for (const [file, result] of zip(ours, own)) file.result = result;
    return files.map(({ result }) => required(result, 'a hash'));
  }

  /** A page may be one large file, and so one job. Each slot gets a job, and has the next one waiting. */
  async pagesAhead(): Promise<number> {
    return this.current ? 2 * (await (await this.current.delegation).slots()) : 0;
  }

  async watchWorkers(): Promise<void> {
    const config = this.settings();
    if (config) await this.delegation(config);
  }

  walk(roots: string[], options: WalkOptions): AsyncIterable<FoundFile[]> {
    return this.storage.walk(roots, options);
  }

  stat(paths: string[]): Promise<(Stat | Failure)[]> {
    return this.storage.stat(paths);
  }

  statVersions(revisions: Revision[]): Promise<(KeptVersion | Failure)[]> {
    return this.storage.statVersions(revisions);
  }

  folders(paths: string[]): Promise<(Folder | Failure)[]> {
    return this.storage.folders(paths);
  }

  read(jobs: ReadJob[]): Promise<(Buffer | Failure)[]> {
    return this.storage.read(jobs);
  }

  write(jobs: WriteJob[]): Promise<Notice[]> {
    return this.storage.write(jobs);
  }

  async close(): Promise<void> {
    await this.stop();
    await this.storage.close();
  }

  private settings(): WorkersConfig | undefined {
    const config = this.closing.signal.aborted ? undefined : this.options.workers();
    if (this.current && this.current.settings !== JSON.stringify(config)) void this.disconnect();
    return config;
  }

  private delegation(config: WorkersConfig): Promise<Delegation> {
    const { stall, observer } = this.options;
    this.current ??= {
      settings: JSON.stringify(config),
      delegation: import('./delegation.js').then(
        (module) => new module.Delegation(this.storage, config, stall, observer, this.closing.signal),
      ),
    };
    return this.current.delegation;
  }

  private stop(): Promise<void> {
    this.closing.abort(
      this.options.signal?.reason ?? new ErsdError('internal', 'the storage was closed while it was read'),
    );
    return this.disconnect();
  }

  private async disconnect(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    // If the delegation could not be loaded, the caller that asked for it has had the error.
    (await current?.delegation.catch(() => undefined))?.close();
  }
}
