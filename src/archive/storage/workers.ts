// Keeps what is known of the workers in the store, for `status` and the metrics, and logs each change.

import { isDeepStrictEqual } from 'node:util';
import { packageVersion } from '../../base/files.js';
import type { Log } from '../../base/log.js';
import { silentLog } from '../../base/log.js';
import { type Clock, MINUTE, SECOND } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { FilesRead, WorkerStatus, WorkersObserver } from '../../storage/workers/worker-status.js';
import type { Store } from '../../store/store.js';
import { ifPossible } from './stalls.js';

/** The depth of the queue changes all the time, and is written no more often than this. */
const QUEUE_INTERVAL = 2 * SECOND;

export class WorkersRecorder implements WorkersObserver {
  private last?: WorkerStatus;
  private readonly mutedUntil = new Map<string, number>();

  constructor(
    private readonly store: Store,
    private readonly log: Log,
    private readonly clock: Clock,
  ) {}

  counted(workerStatus: WorkerStatus): void {
    const { store, clock } = this;
    this.announce(workerStatus);
    ifPossible(() => {
      const { at = 0, ...stored } = store.state.get('workers') ?? {};
      const { waiting, active } = workerStatus;
      const isRecent = Math.abs(clock.now() - at) < QUEUE_INTERVAL && waiting + active > 0;
      if (isDeepStrictEqual(isRecent ? { ...stored, waiting, active } : stored, workerStatus)) return;
      store.state.set('workers', { ...workerStatus, at: clock.now() });
    });
  }

  read(files: FilesRead): void {
    const { store } = this;
    ifPossible(() =>
      store.transaction(() => {
        const { workers = 0, daemon = 0 } = store.state.get('filesRead') ?? {};
        store.state.set('filesRead', { workers: workers + files.workers, daemon: daemon + files.daemon });
      }),
    );
  }

  /** A worker without its mount would fill the log with a line for each file. */
  disbelieved({ worker, path, cause }: Parameters<WorkersObserver['disbelieved']>[0]): void {
    const now = performance.now();
    for (const [name, until] of this.mutedUntil) if (until < now) this.mutedUntil.delete(name);
    if (this.mutedUntil.has(worker)) return;
    this.mutedUntil.set(worker, now + MINUTE);
    this.log.warn({ workers: worker, cause: `${path}: ${cause}` }, "a worker's answer is not used; reading here");
  }

  private announce(workerStatus: WorkerStatus): void {
    const { log, last } = this;
    const { alive, error, refused } = workerStatus;
    this.last = workerStatus;
    for (const { name, version } of refused.filter((one) => !last?.refused.some(({ name }) => name === one.name))) {
      const cause = `${name} is of version ${version}, and this is ${packageVersion()}`;
      log.warn({ workers: name, cause }, 'a worker of another version is refused');
    }
    if (alive === last?.alive && error === last.error) return;
    if (alive > 0) log.info({ workers: alive }, 'workers are alive');
    else log.warn({ workers: 0, cause: error ?? undefined }, 'no worker is alive; reading here');
  }
}

/**
 * Counts the workers for a command that hands out no jobs. Whoever may not read the password is left with the daemon's
 * last count.
 */
export async function recountWorkers({
  config,
  store,
  clock,
}: Pick<Archive, 'clock' | 'config' | 'store'>): Promise<void> {
  if (!config.workers) return;
  const { countWorkers } = await import('../../storage/workers/count.js');
  const workerStatus = await countWorkers(config.workers).catch(() => undefined);
  if (workerStatus) new WorkersRecorder(store, silentLog, clock).counted(workerStatus);
}
