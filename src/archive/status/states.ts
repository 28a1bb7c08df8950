import type { Archive } from '../../renewal/archive.js';
import { type ArchivePlan, type PlannedClass, planArchive } from '../../renewal/deciding/archive-plan.js';
import { type Cohort, recordsIn } from '../../store/cohorts.js';

/** A record's state is the first of these that applies. */
export const STATES = ['pending', 'retired', 'blocked', 'lapsed', 'due', 'protected'] as const;

export type RecordState = (typeof STATES)[number];

/** Several can apply: a blocked record may also be lapsed, and a gap is never hidden. */
export function statesOf(planned: PlannedClass | undefined): [RecordState, ...RecordState[]] {
  if (!planned) return ['pending'];
  const { retired, cohort, lapses, due } = planned;
  const applies = {
    pending: false,
    retired,
    blocked: cohort.blocked !== null,
    lapsed: lapses.length > 0,
    due,
    protected: false,
  };
  const [first = 'protected', ...others] = STATES.filter((state) => applies[state]);
  return [first, ...others];
}

/** The ids of the cohorts to which a state applies. Without a state, nothing: every record is meant. */
export function cohortsIn(archive: Archive, state: RecordState | undefined): number[] | undefined {
  return state && inState(planArchive(archive), state, 'all').map(({ id }) => id);
}

/** Records by state: each under its first, or under all that apply. */
export function countStates(surveyed: ArchivePlan, under: 'first' | 'all'): Record<RecordState, number> {
  const counts = STATES.map((state) => [state, recordsIn(inState(surveyed, state, under))]);
  return Object.fromEntries(counts) as Record<RecordState, number>;
}

function inState({ pending, classes, damaged }: ArchivePlan, state: RecordState, under: 'first' | 'all'): Cohort[] {
  if (state === 'pending') return pending;
  const matching = classes.filter((planned) =>
    under === 'first' ? statesOf(planned)[0] === state : statesOf(planned).includes(state),
  );
  return [...matching, ...(state === 'blocked' ? damaged : [])].map(({ cohort }) => cohort);
}
