// Judges one cohort, and says which class it belongs to.
import { damageFoundBy, found } from '../../store/damage.js';
import type { Force } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import type { Judge, Verdict } from '../judge.js';
import type { Likeness } from './shape.js';
import { keyOf, likenessOf } from './shape.js';

/** Where a cohort belongs. Those that cannot be read go together by what is wrong with them. */
export type Placement = { key: string; shape: string; marks: number[] } & (
  | { verdict: Verdict; likeness: Likeness; damage?: undefined }
  | { verdict?: undefined; likeness?: undefined; damage: string }
);

export function placementOf(store: Store, judge: Judge, cohortId: number, force: Force | undefined): Placement {
  let verdict: Verdict | undefined;
  const damage = damageFoundBy(() => {
    found(store.records.oldestIn(cohortId), `every record of cohort ${cohortId}`);
    verdict = judge.verdictOn(cohortId);
  });
  if (!verdict) {
    const key = `${damage}${store.cohorts.isDeleted(cohortId) ? ', in the bin' : ''}`;
    return { key, shape: key, marks: [], damage: String(damage) };
  }
  const likeness = likenessOf(verdict, judge.terms, force);
  return { ...likeness, key: keyOf(likeness, verdict.cohort), verdict, likeness };
}
