import type { Archive } from '../../renewal/context.js';
import { type Standing, survey } from '../../renewal/survey.js';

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
  if (state === undefined) return undefined;
  const { pending, standings, damaged } = survey(archive);
  const matching = [
    ...standings.filter((standing) => statesOf(standing).includes(state)),
    ...(state === 'blocked' ? damaged : []),
  ];
  return (state === 'pending' ? pending : matching.map(({ cohort }) => cohort)).map(({ id }) => id);
}
