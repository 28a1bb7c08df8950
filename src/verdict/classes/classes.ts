// The verdict on every stamped record, at the cost of judging one cohort for each class of like ones.

import { groupBy, remember, sumOf } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { damageFoundBy } from '../../store/damage.js';
import type { ClassRow, Member } from '../../store/evidence/classes.js';
import { type CohortTraits, recordsIn } from '../../store/evidence/cohorts.js';
import type { Force } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import { Judge, type Judged, type Verdict } from '../judge.js';
import { divide } from './dividing.js';
import type { Placement } from './judged-cohort.js';
import { placementOf } from './judged-cohort.js';
import { parseSpan, type Span, speaksFor, widened } from './shape.js';
import { sortCohorts } from './sorting.js';

export interface Members {
  records: number;
  cohortIds(): number[];
}

export interface JudgedClass extends Members {
  traits: CohortTraits;
  bytes: number;
  /** How many of its records were found damaged, each in its own part of the evidence. */
  damaged: number;
  /** On one of its cohorts. Those on the others differ in nothing but their times. */
  verdict: Verdict;
  /** The earliest among its members of the last timestamp's genTime, and of the current chain's first. */
  genTime: Time;
  chainStart: Time;
}

export interface Classes {
  classes: JudgedClass[];
  /** Cohorts whose timestamps cannot be read. They keep no other from its renewal. */
  damaged: (Members & { message: string })[];
  /** Those for which there was no time. */
  unjudged: Members[];
  /** The stored classes that no longer hold, or `all`. Their members were judged one by one. */
  outdated: (number | 'all')[];
}

export interface ClassOptions {
  force?: Force;
  /** How many cohorts may be judged one by one. */
  patience?: number;
}

/** It changes nothing, and is right under any trust and policy. */
export function judgeClasses(archive: Judged, options: ClassOptions = {}): Classes {
  return archive.store.snapshot(() => new ClassJudge(archive, options).judgeAll());
}

/** Sorts anew whatever class a change of trust, policy or revocation data has divided. */
export async function settleClasses(archive: Parameters<typeof sortCohorts>[0]): Promise<void> {
  const { classes, state } = archive.store;
  // A part of a divided class may turn out to have another shape, and is then sorted in the next round.
  for (let round = 0; round < 3; round++) {
    const { outdated } = judgeClasses(archive, { force: state.get('force') ?? undefined, patience: 0 });
    if (outdated.length === 0) return;
    for (const id of outdated) {
      if (id === 'all') classes.reset();
      else classes.close(id);
    }
    await sortCohorts(archive);
  }
}

interface Group {
  placement: Placement;
  span?: Span;
  members: Member[];
}

class ClassJudge {
  private readonly store: Store;
  private readonly judge: Judge;
  private readonly result: Classes = { classes: [], damaged: [], unjudged: [], outdated: [] };
  /** By shape. Classes that differ only in retention, of which there may be thousands, share a verdict. */
  private readonly judged = new Map<string, Placement>();
  private readonly damagedRecords: ReturnType<Store['damagedRecords']['byCohort']>;
  private patience: number;

  constructor(
    archive: Judged,
    private readonly options: ClassOptions,
  ) {
    this.store = archive.store;
    this.judge = new Judge(archive);
    this.damagedRecords = this.store.damagedRecords.byCohort();
    this.patience = options.patience ?? Infinity;
  }

  judgeAll(): Classes {
    const { classes } = this.store;
    const rows = classes.all();
    if (!classes.addUp(rows)) {
      this.judgeEach(undefined, classes.stampedRecords());
      return { ...this.result, outdated: ['all'] };
    }
    const damaged = groupBy(this.damagedRecords, ({ classId }) => classId);
    const outdated = rows.filter((row) => !this.judgeWhole(row, recordsIn(damaged.get(row.id) ?? [])));
    for (const row of outdated) this.judgeEach(row, row.records);
    return { ...this.result, outdated: outdated.map(({ id }) => id) };
  }

  /** False if the class is not of one piece. */
  private judgeWhole({ id, key, shape, span: text, records, bytes, sampleId }: ClassRow, damaged: number): boolean {
    const span = parseSpan(text);
    if (key === null || shape === null || sampleId === null || !span) return false;
    const fits = (placement: Placement | undefined): placement is Placement =>
      placement?.shape === shape && (!placement.likeness || speaksFor(placement.likeness, span));
    const known = this.judged.get(shape);
    const placement = known?.verdict && fits(known) ? known : this.placementOf(sampleId);
    if (!fits(placement)) return false;
    this.judged.set(shape, placement);
    const members = { records, cohortIds: (): number[] => this.store.classes.memberIds(id) };
    return damageFoundBy(() => this.add(placement, sampleId, span, { ...members, bytes, damaged })) === undefined;
  }

  private judgeEach(row: ClassRow | undefined, records: number): void {
    const classId = row?.id;
    const members = this.store.classes.members(classId, 0, Number.isFinite(this.patience) ? this.patience : -1);
    const isCutShort = members.length >= this.patience;
    this.patience -= members.length;
    const damaged = new Map(this.damagedRecords.map((found) => [found.cohortId, found.records]));
    const groups = new Map<string, Group>();
    for (const member of row ? this.afterDividing(row, members, groups) : members) {
      const placement = this.placementOf(member[0]);
      const group = remember(groups, placement.key, (): Group => ({ placement, members: [] }));
      group.span = widened(group.span, placement.marks);
      group.members.push(member);
    }
    for (const { placement, span = [], members: alike } of groups.values()) {
      this.add(placement, alike[0]?.[0] ?? 0, span, {
        records: sumOf(alike, (member) => member[1]),
        bytes: sumOf(alike, (member) => member[2]),
        damaged: sumOf(alike, ([id]) => damaged.get(id) ?? 0),
        cohortIds: () => alike.map(([id]) => id),
      });
    }
    const left = records - sumOf(members, (member) => member[1]);
    const rest = (): number[] => this.store.classes.members(classId, members.at(-1)?.[0]).map(([id]) => id);
    if (isCutShort && left > 0) this.result.unjudged.push({ records: left, cohortIds: rest });
  }

  /** Makes a group of each part for which one member speaks. Returns the other members. */
  private afterDividing(row: ClassRow, members: Member[], groups: Map<string, Group>): Member[] {
    if (!members[0] || row.shape === null) return members;
    const { parts, rest } = divide(row, this.placementOf(members[0][0]), members);
    const unlike = parts.filter(({ key, shape, span, members: alike }) => {
      const placement = this.placementOf(alike[0]?.[0] ?? 0);
      const holds = placement.shape === shape && placement.likeness && speaksFor(placement.likeness, span);
      if (holds) groups.set(key, { placement, span, members: alike });
      return !holds;
    });
    return [...rest, ...unlike.flatMap((part) => part.members)];
  }

  private placementOf(cohortId: number): Placement {
    return placementOf(this.store, this.judge, cohortId, this.options.force);
  }

  private add(
    { verdict, damage }: Placement,
    sampleId: number,
    span: Span,
    members: Pick<JudgedClass, keyof Members | 'bytes' | 'damaged'>,
  ): void {
    if (!verdict) {
      if (!this.store.cohorts.isDeleted(sampleId)) this.result.damaged.push({ ...members, message: damage });
      return;
    }
    const { links, history } = verdict;
    const inHead = links.length - (history.chains.at(-1)?.steps.length ?? 0);
    const earliest = (index: number): Time =>
      (index <= inHead ? span[index + 1]?.[0] : undefined) ?? links[index]?.token.genTime ?? 0;
    this.result.classes.push({
      ...members,
      traits: this.judge.assembler.histories.cohort(sampleId),
      verdict,
      genTime: earliest(links.length - 1),
      chainStart: earliest(links.length - (history.stamps.at(-1)?.length ?? 0)),
    });
  }
}
