// Keeps the trusted lists current. What cannot be had is noted, and the last good copy stays in force.

import { setTimeout } from 'node:timers/promises';
import { DAY, MINUTE, SECOND } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { Store } from '../../store/store.js';
import type { ListSlot } from '../../store/trust/lists.js';

/** These are a little under a day and an hour, or the pass that comes just then would be too early by a moment. */
const INTERVAL = DAY - 10 * MINUTE;
const RETRY = 50 * MINUTE;
/** How long a pass waits for fresh lists before it renews by the lists that it has. */
const HEAD_START = 2 * SECOND;

/** `failed` also asks again at once for what could not be had. */
export type Urgency = 'due' | 'failed' | 'all';

const underWay = new WeakMap<Store, Promise<void>>();

/** A refresh that is under way serves for what is due. Anything more urgent follows it. */
export function refreshLists(
  archive: Pick<Archive, 'clock' | 'config' | 'log' | 'signal' | 'store'>,
  urgency: Urgency = 'due',
): Promise<void> {
  const { store, config } = archive;
  if (config.trustedLists.length === 0) return Promise.resolve();
  const earlier = underWay.get(store);
  if (earlier && urgency === 'due') return earlier;
  const refreshed: Promise<void> = Promise.allSettled([earlier])
    .then(() => refresh(archive, urgency))
    .finally(() => underWay.get(store) === refreshed && underWay.delete(store));
  underWay.set(store, refreshed);
  return refreshed;
}

async function refresh(
  archive: Pick<Archive, 'clock' | 'config' | 'log' | 'signal' | 'store'>,
  urgency: Urgency,
): Promise<void> {
  const [{ ListFetcher }, { refreshFiles }, { allOf }] = await Promise.all([
    import('./from-address.js'),
    import('./from-files.js'),
    import('./slots.js'),
  ]);
  const { config, clock } = archive;
  const isDue = ({ triedAt, error }: ListSlot): boolean => {
    const age = clock.now() - triedAt;
    if (urgency === 'all' || age < 0) return true;
    return error === null ? age >= INTERVAL : urgency === 'failed' || age >= RETRY;
  };
  await refreshFiles(
    archive,
    config.trustedLists.filter(({ file }) => file),
  );
  await allOf(
    config.trustedLists.flatMap((source) =>
      source.url ? [new ListFetcher(archive, { ...source, url: source.url }, isDue).refresh()] : [],
    ),
  );
}

/** Outside a pass, lists that have never been asked for are worth waiting for. */
export async function firstLists(
  archive: Pick<Archive, 'clock' | 'config' | 'log' | 'signal' | 'store'>,
): Promise<void> {
  const { store, config } = archive;
  const isNew = config.trustedLists.some((source) => store.lists.slotsOf(source).length === 0);
  if (isNew && !underWay.has(store)) await refreshLists(archive);
}

/**
 * Starts a refresh, and waits for it only briefly, so that a server that hangs holds up no renewal. Returns a function
 * that waits for the rest, and says whether that changed the lists.
 */
export async function beginRefreshingLists(
  archive: Pick<Archive, 'clock' | 'config' | 'log' | 'signal' | 'store'>,
): Promise<() => Promise<boolean>> {
  const { store, config } = archive;
  const refreshed = refreshLists(archive);
  const waiting = new AbortController();
  await Promise.race([refreshed.catch(() => {}), setTimeout(HEAD_START, undefined, { signal: waiting.signal })]);
  waiting.abort();
  const before = store.lists.services(config.trustedLists);
  return async (): Promise<boolean> => {
    await refreshed;
    return store.lists.services(config.trustedLists) !== before;
  };
}

/** Resolves once no refresh is using the store, whatever came of it. */
export async function endOfRefresh(store: Store): Promise<void> {
  await Promise.allSettled([underWay.get(store)]);
}
