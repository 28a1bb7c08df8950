// A forced renewal is written down before it starts, so that one that is cut short goes on where it stopped and
// does nothing twice.

import { isDeepStrictEqual } from 'node:util';
import type { ReportingArchive } from '../../context/run.js';
import type { RenewalKind } from '../../store/evidence/stamps.js';
import type { Force } from '../../store/operations/state.js';
import { isUnderForce } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import type { ArchivePlan } from './archive-plan.js';
import type { Decision, LastTimestamp } from './plan.js';

/** The forced renewal that a pass is to work on, if any. */
export interface Forcing {
  force?: Force;
  /** False if an earlier pass has left the forced renewal unfinished. */
  isNew: boolean;
}

/** The forced renewal of this `kind`. An earlier pass's unfinished one serves if `kind` is the same, or absent. */
export function forceFor({ state, stamps }: Store, kind: RenewalKind | undefined): Forcing {
  const left = state.get('force') ?? undefined;
  if (!kind || kind === left?.kind) return { force: left, isNew: false };
  return { force: { kind, lastStrandId: stamps.lastStrandId() }, isNew: true };
}

export function beginForcing(store: Store, kind: RenewalKind | undefined): Forcing {
  const forcing = forceFor(store, kind);
  if (forcing.force && forcing.isNew) store.state.set('force', forcing.force);
  return forcing;
}

/** Forgets a forced renewal that is complete, or that could not even begin. `left` is the plan after the work. */
export function endForcing(
  { store, report }: Pick<ReportingArchive, 'report' | 'store'>,
  { force, isNew }: Forcing,
  left: ArchivePlan,
): void {
  const neverBegun = isNew && report.renewals.length === 0;
  // Another process may have added copies of strands meanwhile, which this plan did not take to be forced.
  const isSame = isDeepStrictEqual(force?.copies, store.state.get('force')?.copies);
  if (force && (neverBegun || (isSame && isCarriedOut(left, force)))) store.state.set('force', null);
}

/** Blocked records do not count as left over, since their cohort remembers that they were forced. */
function isCarriedOut({ classes }: ArchivePlan, force: Force): boolean {
  const isLeft = ({ traits, hashTree, timestamp, strandId }: LastTimestamp & Decision): boolean =>
    force.kind === 'hash-tree'
      ? hashTree?.forced === true && !traits.blocked
      : timestamp !== undefined && isUnderForce(force, strandId);
  return !classes.some(isLeft);
}
