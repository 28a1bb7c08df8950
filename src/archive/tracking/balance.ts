import { sumOf } from '../../base/collections.js';
import type { Balance } from '../../store/operations/state.js';

export function emptyBalance(): Balance {
  return {
    listed: 0,
    protected: 0,
    excluded: 0,
    own: 0,
    links: 0,
    metBefore: 0,
    deleted: 0,
    waiting: 0,
    unreadable: 0,
  };
}

/** How many entries of the listings have no outcome. Anything but 0 is a fault of ersd's. */
export function unaccountedIn({ listed, ...outcomes }: Balance): number {
  return listed - sumOf(Object.values(outcomes), (amount) => amount);
}
