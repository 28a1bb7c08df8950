// Keeps track of the files and folders that do not answer, for the log and for `status`.

import type { Log } from '../../base/log.js';
import type { Clock, Time } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { Access, StorageOptions } from '../../storage/storage.js';
import type { Stall } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';

/** A hung mount is one entry, so more than this are rare. */
const MAX_NOTED = 100;

export function stallObserver(store: Store, log: Log, clock: Clock): NonNullable<StorageOptions['observer']> {
  const known = (): Stall[] => ifPossible(() => store.state.get('stalled')) ?? [];
  const change = (edit: (stalls: Stall[]) => Stall[]): void =>
    ifPossible(() => store.transaction(() => store.state.set('stalled', edit(known()).slice(0, MAX_NOTED))));
  return {
    stalled(paths: string[], access: Access): void {
      if (paths.length === 0) return;
      const noted = paths.slice(0, MAX_NOTED);
      for (const path of noted) log.warn({ path, access }, 'storage stalled');
      const triedAt = clock.now();
      change((stalls) => [
        ...stalls.map((stall) => (noted.includes(stall.path) ? { ...stall, triedAt } : stall)),
        ...noted
          .filter((path) => !stalls.some((stall) => stall.path === path))
          .map((path) => ({ path, access, since: triedAt, triedAt })),
      ]);
    },
    answered(paths: string[], access: Access): void {
      const stalls = known();
      const answered = new Set(stalls.length > 0 ? paths : []);
      // A file whose stat succeeds may still hang when it is read.
      const isOver = (stall: Stall): boolean =>
        answered.has(stall.path) && (access !== 'look' || stall.access === 'look');
      if (!stalls.some(isOver)) return;
      for (const { path } of stalls.filter(isOver)) log.info({ path }, 'storage answers again');
      change((now) => now.filter((stall) => !isOver(stall)));
    },
  };
}

/** Reading must go on where the database cannot be written. */
export function ifPossible<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Retries the stalled paths that no other work has tried since `start`. */
export async function retryStalled(
  { store, storage, clock }: Pick<Archive, 'clock' | 'storage' | 'store'>,
  start: Time,
): Promise<void> {
  const due = (store.state.get('stalled') ?? []).filter(({ triedAt }) => triedAt < start || triedAt > clock.now());
  const paths = (wanted: Access): string[] => due.filter(({ access }) => access === wanted).map(({ path }) => path);
  await Promise.all([
    storage.stat(paths('look')),
    storage.folders(paths('list')),
    storage.hash(paths('read').map((path) => ({ path, size: 0, digests: [], readings: ['bytes'] }))),
  ]);
}
