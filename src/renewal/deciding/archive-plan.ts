// Gathers the planner's inputs from the store. The cost goes by stamps and cohorts, never by records.

import { remember } from '../../base/collections.js';
import { causeOf, codeOf } from '../../base/errors.js';
import { type Deadline, stampDeadline } from '../../evidence/deadline.js';
import type { Cohort } from '../../store/cohorts.js';
import { Histories, type History } from '../../store/history.js';
import type { Stamp } from '../../store/stamps.js';
import type { Force } from '../../store/state.js';
import type { ArchiveView } from '../archive.js';
import { type Lapse, lapsesOf } from './lapses.js';
import { type Decision, type LastTimestamp, type PlanInputs, plan } from './plan.js';
import { planInputsOf } from './plan-inputs.js';

export type PlannedClass = LastTimestamp & Decision & { history: History; lapses: Lapse[] };

export interface ArchivePlan {
  inputs: PlanInputs;
  pending: Cohort[];
  classes: PlannedClass[];
  /** Cohorts whose links cannot be followed. They count as blocked, and keep no other from its renewal. */
  damaged: { cohort: Cohort; message: string }[];
}

export function planArchive(archive: ArchiveView, options: { force?: Force; cohorts?: Cohort[] } = {}): ArchivePlan {
  const { cohorts = archive.store.cohorts.live(), force } = options;
  const inputs = { ...planInputsOf(archive), force };
  const histories = new Histories(archive.store);
  const deadlines = new Map<number, Deadline>();
  const deadlineOf = ({ id, signerId, genTime, digest }: Stamp): Deadline =>
    remember(deadlines, id, () =>
      stampDeadline({ signer: histories.signer(signerId), digest, genTime }, inputs.policy, inputs.revocations),
    );
  const positionOf = (cohort: Cohort): Omit<PlannedClass, keyof Decision>[] => {
    const history = histories.of(cohort);
    if (!history) return [];
    const { strand, stamp } = history.tip;
    const chainStart = history.stamps.at(-1)?.[0]?.genTime ?? stamp.genTime;
    const lapses = lapsesOf(history.stamps.flat(), deadlineOf, Math.min(inputs.now, cohort.keepUntil ?? Infinity));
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
  const damaged: ArchivePlan['damaged'] = [];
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
    inputs,
    damaged,
    pending: cohorts.filter(({ strandId }) => strandId === null),
    classes: plan(positions, inputs),
  };
}
