// Judges one cohort, and says which class it belongs to.

import { fingerprint } from '../../pki/digests.js';
import { damageFoundBy, found } from '../../store/damage.js';
import type { CohortTraits } from '../../store/evidence/cohorts.js';
import type { Force } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import type { Judge, Verdict } from '../judge.js';
import { NO_MARKS, periodsOf } from './marks.js';
import type { ShapeAndMarks } from './shape.js';
import { shapeAndMarksOf } from './shape.js';

/** Cohorts that cannot be read make a class by what is wrong with them. */
export type JudgedCohort = ShapeAndMarks & {
  /** The key names the cohort's class: it is equal for cohorts that have the same verdict today, and the same plan. */
  key: string;
} & ({ verdict: Verdict; damage?: undefined } | { verdict?: undefined; damage: string });

export function judgeCohort(store: Store, judge: Judge, cohortId: number, force: Force | undefined): JudgedCohort {
  let verdict: Verdict | undefined;
  const damage = damageFoundBy(() => {
    found(store.records.oldestIn(cohortId), `every record of cohort ${cohortId}`);
    verdict = judge.verdictOn(cohortId);
  });
  if (!verdict) {
    const key = `${damage}${store.cohorts.isDeleted(cohortId) ? ', in the bin' : ''}`;
    const turningPoints = { strandIds: [], times: [] };
    return { key, shape: key, marks: NO_MARKS, turningPoints, hasOwnStatuses: false, damage: String(damage) };
  }
  const described = shapeAndMarksOf(verdict, judge.criteria, force);
  const periods = periodsOf(described.marks, described.turningPoints);
  return {
    ...described,
    key: fingerprint(JSON.stringify([described.shape, periods, traitsKey(verdict.cohort)])),
    verdict,
  };
}

/** What the planner goes by, beside the verdict. */
export function traitsKey({ track, digest, keepUntil, hasData, blocked, held, deleted }: CohortTraits): string {
  return `${track} ${digest} ${keepUntil} ${hasData} ${blocked}${held ? ' held' : ''}${deleted ? ' deleted' : ''}`;
}
