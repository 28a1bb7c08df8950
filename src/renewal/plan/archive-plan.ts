// The verdict on every record, and what is to be done about it. The cost goes by classes, never by stamps or records.

import { lastOf, partition } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { damaged } from '../../store/damage.js';
import { type Cohort, isRetired, neededUntil } from '../../store/evidence/cohorts.js';
import type { Force } from '../../store/operations/state.js';
import type { JudgedClasses } from '../../verdict/classes/classes.js';
import {
  type ClassOptions,
  type JudgedClass,
  judgeClasses,
  sortOutdatedClasses,
} from '../../verdict/classes/classes.js';
import type { Verdict } from '../../verdict/judge.js';
import { type Lapse, lapsesIn } from '../../verdict/lapses.js';
import { type Decision, type LastTimestamp, type PlanInputs, plan } from './plan.js';
import { planInputsOf } from './plan-inputs.js';

type ClassWithState = JudgedClass &
  LastTimestamp & {
    lapses: Lapse[];
    /** The class's export would not verify, and neither a gap nor the end of its retention says why. */
    unproven: boolean;
  };

export type PlannedClass = ClassWithState & Decision;

export interface ArchivePlan extends Pick<JudgedClasses, 'damaged' | 'unjudged'> {
  inputs: PlanInputs;
  pending: Cohort[];
  classes: PlannedClass[];
  /** The classes in the bin. They count nowhere, but are renewed before they would lapse there. */
  deleted: PlannedClass[];
  /** Whether every stored class still had one verdict for all its cohorts. */
  isSorted: boolean;
}

export function planArchive(archive: ArchiveView, options: ClassOptions = {}): ArchivePlan {
  const { store } = archive;
  return store.snapshot(() => {
    const inputs = { ...planInputsOf(archive), force: options.force };
    const judged = judgeClasses(archive, options);
    const damagedPending = store.cohorts.damagedPending().map(({ id, records }) => ({
      records,
      cohortIds: (): number[] => [id],
      message: damaged(`cohort ${id} does not match its key`).message,
    }));
    const all = judged.classes.map((each) => withState(each, inputs.now));
    const [deleted, classes] = partition(plan(all, inputs), ({ traits }) => traits.deleted !== null);
    return {
      inputs,
      pending: store.cohorts.pending(),
      classes,
      deleted,
      damaged: [...judged.damaged, ...damagedPending],
      unjudged: judged.unjudged,
      isSorted: judged.outdated.length === 0,
    };
  });
}

/** All classes that a renewal must look after, which includes those in the bin. */
export function withDeleted({ classes, deleted }: ArchivePlan): PlannedClass[] {
  return [...classes, ...deleted];
}

/** Whether there is anything to renew, or a blocked record to try again or release. */
export function hasWork(planned: ArchivePlan): boolean {
  return withDeleted(planned).some(({ traits, hashTree, timestamp }) => hashTree ?? timestamp ?? traits.blocked);
}

/** As long as the stored classes hold, which is nearly always, this judges the archive once. */
export async function currentPlan(archive: Archive, force?: Force): Promise<ArchivePlan> {
  const planned = planArchive(archive, { force, maxJudgedAlone: 0 });
  if (planned.isSorted) return planned;
  await sortOutdatedClasses(archive);
  return planArchive(archive, { force });
}

/** Plans one cohort by itself, with its own times. No authority is considered, so no renewal is planned. */
export function planCohort(
  { config, inForce, clock }: Pick<Archive, 'clock' | 'config' | 'inForce'>,
  verdict: Verdict,
): PlannedClass {
  const { cohort, history } = verdict;
  const { genTime } = history.tip.stamp;
  const chainStart = history.stamps.at(-1)?.[0]?.genTime ?? genTime;
  const alone = {
    ...cohort,
    traits: cohort,
    verdict,
    genTime,
    chainStart,
    damaged: 0,
    cohortIds: (): number[] => [cohort.id],
  };
  const nothing = { digests: [], offers: [] };
  const inputs = {
    now: clock.now(),
    lead: config.renewal.lead,
    policy: inForce.policy,
    tracks: { 0: nothing, 1: nothing },
  };
  return required(plan([withState(alone, inputs.now)], inputs)[0], 'the plan');
}

function withState(judged: JudgedClass, now: Time): ClassWithState {
  const { verdict, traits } = judged;
  const lapses = lapsesIn(verdict, neededUntil(traits), now);
  return {
    ...judged,
    strandId: verdict.history.tip.strand.id,
    signer: lastOf(verdict.timestamps).soundness.signer,
    uncovered: verdict.uncovered,
    lapses,
    unproven: verdict.problems.length > 0 && lapses.length === 0 && !isRetired(traits, now),
  };
}
