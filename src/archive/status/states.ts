import { sumOf } from '../../base/collections.js';
import type { ArchiveView } from '../../context/archive.js';
import { type ArchivePlan, type PlannedClass, planArchive } from '../../renewal/plan/archive-plan.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import type { RecordFilter } from '../../store/evidence/records.js';
import type { Members } from '../../verdict/classes/classes.js';

/** A record's state is the first of these that applies. */
export const STATES = ['pending', 'retired', 'blocked', 'lapsed', 'unproven', 'due', 'protected'] as const;

export type RecordState = (typeof STATES)[number];

/** How many cohorts the daemon judges one by one for a request. The rest is unproven until the pass has sorted it. */
export const MAX_JUDGED_FOR_A_REQUEST = 20;

/** Several states can apply: a blocked record may also be lapsed, and a gap is never hidden. */
export function statesOf({ retired, traits, lapses, unproven, due }: PlannedClass): [RecordState, ...RecordState[]] {
  const applies = {
    pending: false,
    retired,
    blocked: traits.blocked !== null,
    lapsed: lapses.length > 0,
    unproven,
    due,
    protected: false,
  };
  const [first = 'protected', ...others] = STATES.filter((state) => applies[state]);
  return [first, ...others];
}

/** The records to which a state applies. Without a state the result is undefined: every record is meant. */
export function selectState(
  archive: ArchiveView,
  state: RecordState | undefined,
  maxJudgedAlone?: number,
): RecordFilter | undefined {
  if (!state) return undefined;
  const planned = planArchive(archive, { maxJudgedAlone });
  const matching = planned.classes.filter((each) => statesOf(each).includes(state));
  const cohortIds = [...matching, ...outsideClasses(planned, state)].flatMap((members) => members.cohortIds());
  return { cohortIds, damaged: state === 'blocked' ? 'include' : 'exclude' };
}

/** Records by state: each under its first, or under all that apply. A damaged record is blocked and nothing else. */
export function countStates(planned: ArchivePlan, under: 'first' | 'all'): Record<RecordState, number> {
  const countOf = (state: RecordState): number =>
    recordsIn(outsideClasses(planned, state)) +
    sumOf(planned.classes, (each) => {
      const applies = under === 'first' ? statesOf(each)[0] === state : statesOf(each).includes(state);
      return (applies ? each.records - each.damaged : 0) + (state === 'blocked' ? each.damaged : 0);
    });
  return Object.fromEntries(STATES.map((state) => [state, countOf(state)])) as Record<RecordState, number>;
}

function outsideClasses({ pending, damaged, unjudged }: ArchivePlan, state: RecordState): Members[] {
  if (state === 'pending') return pending.map(({ id, records }) => ({ records, cohortIds: (): number[] => [id] }));
  if (state === 'unproven') return unjudged;
  return state === 'blocked' ? damaged : [];
}
