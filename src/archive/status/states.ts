import type { Archive } from '../../renewal/context.js';
import { type Standing, type Survey, survey } from '../../renewal/survey.js';
import { type Cohort, recordsIn } from '../../store/cohorts.js';

/** A record's state is the first of these that applies. */
export const STATES = ['pending', 'retired', 'blocked', 'lapsed', 'due', 'protected'] as const;

export type RecordState = (typeof STATES)[number];

/** Several can apply: a blocked record may also be lapsed, and a gap is never hidden. */
export function statesOf(standing: Standing | undefined): [RecordState, ...RecordState[]] {
  if (!standing) return ['pending'];
  const { retired, cohort, lapses, due } = standing;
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
  return state && inState(survey(archive), state, 'all').map(({ id }) => id);
}

/** Records by state: each under its first, or under all that apply. */
export function countStates(surveyed: Survey, under: 'first' | 'all'): Record<RecordState, number> {
  const counts = STATES.map((state) => [state, recordsIn(inState(surveyed, state, under))]);
  return Object.fromEntries(counts) as Record<RecordState, number>;
}

function inState({ pending, standings, damaged }: Survey, state: RecordState, under: 'first' | 'all'): Cohort[] {
  if (state === 'pending') return pending;
  const matching = standings.filter((standing) =>
    under === 'first' ? statesOf(standing)[0] === state : statesOf(standing).includes(state),
  );
  return [...matching, ...(state === 'blocked' ? damaged : [])].map(({ cohort }) => cohort);
}
