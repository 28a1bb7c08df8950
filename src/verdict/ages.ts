// From when a cohort's records prove their data, and whether that date is still worth having.

import { remember } from '../base/collections.js';
import type { Time } from '../base/time.js';
import { unlessDamaged } from '../store/damage.js';
import type { Cohort } from '../store/evidence/cohorts.js';
import { Judge, type VerdictSources } from './judge.js';

/** These problems end by themselves, with a later answer, a newer policy or a corrected clock. */
const TRANSIENT = ['revocation-unknown', 'revocation-stale', 'policy-stale', 'in-the-future'];

/**
 * Helps to choose among several proofs of the same bytes. Like a `Judge`, an instance serves one piece of work. A proof
 * whose root is missing from `trust` is worth keeping, but is not the one to hand out.
 */
export class Ages {
  private readonly judge: Judge;
  private readonly dates = new Map<number, Time>();
  private readonly soundness = new Map<number, boolean>();
  private readonly tolerated: string[];

  constructor(
    private readonly archive: VerdictSources,
    purpose: 'keeping' | 'handing-out' = 'keeping',
  ) {
    this.judge = new Judge(archive);
    this.tolerated = purpose === 'keeping' ? [...TRANSIENT, 'untrusted'] : TRANSIENT;
  }

  /** Returns undefined if the cohort cannot be read. */
  cohort(cohortId: number): Cohort | undefined {
    return unlessDamaged(() => this.judge.assembler.histories.cohort(cohortId));
  }

  /** The time of the cohort's first timestamp. It is Infinity while the cohort is pending, or if it cannot be read. */
  existedAt(cohortId: number): Time {
    const { histories } = this.judge.assembler;
    const read = (): Time | undefined => histories.of(histories.cohort(cohortId))?.stamps[0]?.[0]?.genTime;
    return remember(this.dates, cohortId, () => unlessDamaged(read) ?? Infinity);
  }

  isSound({ recordId, cohortId }: { recordId: number; cohortId: number }): boolean {
    const judged = (): boolean =>
      this.judge.verdictOn(cohortId).problems.every(({ code }) => this.tolerated.includes(code));
    return (
      remember(
        this.soundness,
        cohortId,
        () => this.existedAt(cohortId) < Infinity && (unlessDamaged(judged) ?? false),
      ) && this.archive.store.damagedRecords.get(recordId) === undefined
    );
  }

  /** The oldest sound record or, if none is sound, the oldest. Among equals, the first wins. */
  best<T extends { recordId: number; cohortId: number }>(records: T[]): T | undefined {
    if (records.length < 2) return records[0];
    const oldestFirst = this.oldestFirst(records);
    return oldestFirst.find((record) => this.isSound(record)) ?? oldestFirst[0];
  }

  oldestFirst<T extends { cohortId: number }>(records: T[]): T[] {
    // The difference of two infinities is not a number.
    return records.toSorted((a, b) => this.existedAt(a.cohortId) - this.existedAt(b.cohortId) || 0);
  }
}
