// A forced renewal is written down before it starts, so that one that is cut short goes on where it stopped and
// does nothing twice.

import type { RenewalKind } from '../../store/evidence/stamps.js';
import type { Force } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import type { ArchivePlan } from './archive-plan.js';
import type { Decision, LastTimestamp } from './plan.js';

/** What a pass is to force: what is asked for now or, if that is the same or nothing, what an earlier pass left. */
export function forceFor({ state, stamps }: Store, kind: RenewalKind | undefined): { force?: Force; isNew: boolean } {
  const left = state.get('force') ?? undefined;
  if (!kind || kind === left?.kind) return { force: left, isNew: false };
  return { force: { kind, lastStrandId: stamps.lastStrandId() }, isNew: true };
}

/** Blocked records remember by themselves that they were forced. */
export function isCarriedOut({ classes }: ArchivePlan, force: Force): boolean {
  const isLeft = ({ traits, hashTree, timestamp, strandId }: LastTimestamp & Decision): boolean =>
    force.kind === 'hash-tree'
      ? hashTree?.forced === true && !traits.blocked
      : timestamp !== undefined && strandId <= force.lastStrandId;
  return !classes.some(isLeft);
}
