// The verdict on every stamped record, at the cost of judging one cohort for each class of like ones.

import { groupBy, sumOf } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { damageFoundBy } from '../../store/damage.js';
import type { ClassRow } from '../../store/evidence/classes.js';
import { type CohortTraits, recordsIn } from '../../store/evidence/cohorts.js';
import type { Force } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import { Judge, type Verdict, type VerdictSources } from '../judge.js';
import { divide, joinParts } from './dividing.js';
import { type JudgedCohort, judgeCohort } from './judged-cohort.js';
import type { Span } from './marks.js';
import { parseSpan } from './marks.js';
import { speaksFor } from './shape.js';
import type { Sorting } from './sorting.js';
import { sortCohorts } from './sorting.js';

export interface Members {
  records: number;
  cohortIds(): number[];
}

export interface JudgedClass extends Members {
  traits: CohortTraits;
  bytes: number;
  /** How many of the class's records were found damaged, each in its own part of the evidence. */
  damaged: number;
  /** The verdict on one of its cohorts. The others' verdicts differ from it in nothing but their times. */
  verdict: Verdict;
  /** The earliest among its members of the last timestamp's genTime, and of the current chain's first. */
  genTime: Time;
  chainStart: Time;
}

export interface JudgedClasses {
  classes: JudgedClass[];
  /** Cohorts whose timestamps cannot be read. They keep no other from its renewal. */
  damaged: (Members & { message: string })[];
  /** The cohorts that were left out, since `maxJudgedAlone` was used up. */
  unjudged: Members[];
  /** The stored classes that no longer hold, or `all`. Their members were judged one by one. */
  outdated: (number | 'all')[];
}

export interface ClassOptions {
  force?: Force;
  /** How many cohorts may be judged one by one. */
  maxJudgedAlone?: number;
}

/** Judges every class without writing to the store. The result is right under any trust and policy. */
export function judgeClasses(archive: VerdictSources, options: ClassOptions = {}): JudgedClasses {
  return archive.store.snapshot(() => new ClassJudge(archive, options).judgeAll());
}

/** Sorts anew whatever class a change of trust, policy or revocation data has divided. */
export async function sortOutdatedClasses(archive: Sorting): Promise<void> {
  const { classes, state } = archive.store;
  // A part may join a class that was made under other turning points. That class is then divided in the next round.
  for (let round = 0; round < 3; round++) {
    const { outdated } = judgeClasses(archive, { force: state.get('force') ?? undefined, maxJudgedAlone: 0 });
    if (outdated.length === 0) return;
    for (const id of outdated) {
      if (id === 'all') classes.reset();
      else classes.close(id);
    }
    await sortCohorts(archive);
  }
}

class ClassJudge {
  private readonly store: Store;
  private readonly judge: Judge;
  private readonly result: JudgedClasses = { classes: [], damaged: [], unjudged: [], outdated: [] };
  /** Samples by shape. Classes that differ only in retention, of which there may be thousands, share a verdict. */
  private readonly judged = new Map<string, JudgedCohort>();
  private readonly damagedRecords: ReturnType<Store['damagedRecords']['byCohort']>;
  private maxJudgedAlone: number;

  constructor(
    archive: VerdictSources,
    private readonly options: ClassOptions,
  ) {
    this.store = archive.store;
    this.judge = new Judge(archive);
    this.damagedRecords = this.store.damagedRecords.byCohort();
    this.maxJudgedAlone = options.maxJudgedAlone ?? Infinity;
  }

  judgeAll(): JudgedClasses {
    const { classes } = this.store;
    const rows = classes.all();
    if (!classes.addUp(rows)) {
      this.judgeInParts(undefined, classes.stampedRecords());
      return { ...this.result, outdated: ['all'] };
    }
    const damaged = groupBy(this.damagedRecords, ({ classId }) => classId);
    const outdated = rows.filter((row) => !this.judgeWhole(row, recordsIn(damaged.get(row.id) ?? [])));
    for (const row of outdated) this.judgeInParts(row, row.records);
    return { ...this.result, outdated: outdated.map(({ id }) => id) };
  }

  /** Judges a class by one of its cohorts. Returns false if that verdict does not speak for all of them. */
  private judgeWhole({ id, key, shape, span: text, records, bytes, sampleId }: ClassRow, damaged: number): boolean {
    const span = parseSpan(text);
    if (key === null || shape === null || sampleId === null || !span) return false;
    const speaksForClass = (cohort: JudgedCohort): boolean => cohort.shape === shape && speaksFor(cohort, span);
    const known = this.judged.get(shape);
    const sample = known?.verdict && speaksForClass(known) ? known : this.judgeCohort(sampleId);
    if (!speaksForClass(sample)) return false;
    this.judged.set(shape, sample);
    const members = { records, cohortIds: (): number[] => this.store.classes.memberIds(id) };
    return damageFoundBy(() => this.add(sample, sampleId, span, { ...members, bytes, damaged })) === undefined;
  }

  private judgeInParts(row: ClassRow | undefined, records: number): void {
    const classId = row?.id;
    const members = this.store.classes.members(
      classId,
      0,
      Number.isFinite(this.maxJudgedAlone) ? this.maxJudgedAlone : -1,
    );
    const isCutShort = members.length >= this.maxJudgedAlone;
    this.maxJudgedAlone -= members.length;
    const damaged = new Map(this.damagedRecords.map((found) => [found.cohortId, found.records]));
    for (const { sample, span, members: alike } of joinParts(divide(row, members, (id) => this.judgeCohort(id)))) {
      this.add(sample, alike[0].cohortId, span, {
        records: recordsIn(alike),
        bytes: sumOf(alike, ({ bytes }) => bytes),
        damaged: sumOf(alike, ({ cohortId }) => damaged.get(cohortId) ?? 0),
        cohortIds: () => alike.map(({ cohortId }) => cohortId),
      });
    }
    const left = records - recordsIn(members);
    const rest = (): number[] =>
      this.store.classes.members(classId, members.at(-1)?.cohortId).map(({ cohortId }) => cohortId);
    if (isCutShort && left > 0) this.result.unjudged.push({ records: left, cohortIds: rest });
  }

  private judgeCohort(cohortId: number): JudgedCohort {
    return judgeCohort(this.store, this.judge, cohortId, this.options.force);
  }

  private add(
    { verdict, damage }: JudgedCohort,
    sampleId: number,
    span: Span,
    members: Pick<JudgedClass, keyof Members | 'bytes' | 'damaged'>,
  ): void {
    if (!verdict) {
      if (!this.store.cohorts.isDeleted(sampleId)) this.result.damaged.push({ ...members, message: damage });
      return;
    }
    const { timestamps, history } = verdict;
    // The marks have the genTimes up to the current chain's first. All members share the timestamps after that.
    const lastInMarks = timestamps.length - (history.chains.at(-1)?.steps.length ?? 0);
    const earliest = (index: number): Time =>
      (index <= lastInMarks ? span.least.times[index] : undefined) ?? timestamps[index]?.token.genTime ?? 0;
    this.result.classes.push({
      ...members,
      traits: this.judge.assembler.histories.cohort(sampleId),
      verdict,
      genTime: earliest(timestamps.length - 1),
      chainStart: earliest(timestamps.length - (history.stamps.at(-1)?.length ?? 0)),
    });
  }
}
