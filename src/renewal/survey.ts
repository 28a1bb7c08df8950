// Gathers the planner's inputs from the store. The cost goes by stamps and cohorts, never by records.

import { remember } from '../base/collections.js';
import { causeOf, codeOf } from '../base/errors.js';
import { type Deadline, stampDeadline } from '../evidence/deadline.js';
import type { Cohort } from '../store/cohorts.js';
import { Histories, type History } from '../store/history.js';
import type { Stamp } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import type { ArchiveView } from './context.js';
import { type Lapse, lapsesOf } from './lapses.js';
import { type Decision, type Position, plan, type Situation } from './plan.js';
import { situationOf } from './situation.js';

export type Standing = Position & Decision & { history: History; lapses: Lapse[] };

export interface Survey {
  situation: Situation;
  pending: Cohort[];
  standings: Standing[];
  /** Cohorts whose links cannot be followed. They count as blocked, and keep no other from its renewal. */
  damaged: { cohort: Cohort; message: string }[];
}

export function survey(archive: ArchiveView, options: { force?: Force; cohorts?: Cohort[] } = {}): Survey {
  const { cohorts = archive.store.cohorts.live(), force } = options;
  const situation = { ...situationOf(archive), force };
  const histories = new Histories(archive.store);
  const deadlines = new Map<number, Deadline>();
  const deadlineOf = ({ id, signerId, genTime, digest }: Stamp): Deadline =>
    remember(deadlines, id, () =>
      stampDeadline({ signer: histories.signer(signerId), digest, genTime }, situation.policy, situation.revocations),
    );
  const positionOf = (cohort: Cohort): Omit<Standing, keyof Decision>[] => {
    const history = histories.of(cohort);
    if (!history) return [];
    const { strand, stamp } = history.tip;
    const chainStart = history.stamps.at(-1)?.[0]?.genTime ?? stamp.genTime;
    const lapses = lapsesOf(history.stamps.flat(), deadlineOf, Math.min(situation.now, cohort.keepUntil ?? Infinity));
    return [
      {
        cohort,
        strandId: strand.id,
        genTime: stamp.genTime,
        signer: histories.signer(stamp.signerId),
        chainStart,
        history,
        lapses,
      },
    ];
  };
  const damaged: Survey['damaged'] = [];
  const positions = cohorts.flatMap((cohort) => {
    try {
      return positionOf(cohort);
    } catch (error) {
      if (codeOf(error) !== 'store-damaged') throw error;
      damaged.push({ cohort, message: causeOf(error) });
      return [];
    }
  });
  return {
    situation,
    damaged,
    pending: cohorts.filter(({ strandId }) => strandId === null),
    standings: plan(positions, situation),
  };
}
