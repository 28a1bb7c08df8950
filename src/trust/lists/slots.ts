// What taking a list from an address and from a file have in common.

import { causeOf, ErsdError } from '../../base/errors.js';
import { day } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import { endsWork } from '../../context/run.js';
import { fingerprint } from '../../pki/digests.js';
import type { Edition } from '../../pki/lists/model.js';
import { NeverSound } from '../../pki/lists/read.js';
import { isOlder } from '../../pki/lists/vouching.js';
import type { ListFile, ListSlot, StoredList } from '../../store/trust/lists.js';

export interface Taken {
  copy: StoredList;
  files: ListFile[];
}

/** Raise this number when the rules for lists become stricter, so that the stored copies are checked again. */
const RULES = 2;

/** A fingerprint of what a list is taken under. */
export function settingsFrom(given: unknown): string {
  return fingerprint(JSON.stringify([RULES, given]));
}

/** Stores what `take` gives. If that fails, the last good copy stays, and the slot says why. */
export async function fill(
  archive: Pick<Archive, 'clock' | 'log' | 'signal' | 'store'>,
  slot: Pick<ListSlot, 'source' | 'territory' | 'settings'>,
  take: () => Taken | Promise<Taken>,
): Promise<void> {
  const { store, clock, log } = archive;
  const stored = (): StoredList | undefined =>
    store.lists.slots().find(({ source, territory }) => source === slot.source && territory === slot.territory)?.copy;
  try {
    const { copy, files } = await take();
    const { id, territory, sequence } = copy;
    if (id !== stored()?.id) log.info({ territory, sequence }, 'trusted list taken');
    store.lists.save({ ...slot, triedAt: clock.now(), error: null, copy }, files);
  } catch (error) {
    if (endsWork(archive, error)) throw error;
    const cause = [error, (error as Error).cause].find((each) => each instanceof NeverSound);
    const copy = cause?.listId === stored()?.id ? undefined : stored();
    store.lists.save({ ...slot, triedAt: clock.now(), error: causeOf(error), copy });
  }
}

/** An old issue has a good signature too, and would undo a withdrawal. */
export function checkNotOlder(list: Edition, stored: Edition | undefined): void {
  if (!stored || !isOlder(list, stored)) return;
  const issue = ({ sequence, issued }: Edition): string => `issue ${sequence} of ${day(issued)}`;
  throw new ErsdError('list-older', `it is ${issue(list)}, which is older than the stored ${issue(stored)}`);
}

/** Waits for all the work even if some fails, so that none goes on to write into a store that has been closed. */
export async function allOf(work: Promise<void>[]): Promise<void> {
  await Promise.allSettled(work);
  await Promise.all(work);
}
