// Divides the members of a class that no longer holds into parts that each have one verdict. Where only a new turning
// point has fallen among them, their stored marks say which side each is on. So a change of policy costs a few
// verdicts, and not one for each of a million cohorts.

import type { ClassRow, Member } from '../../store/evidence/classes.js';
import { RENEWED } from '../../store/evidence/classes.js';
import type { JudgedCohort } from './judged-cohort.js';
import type { Span } from './marks.js';
import { isWithin, joinSpans, parseMarks, parseSpan, periodsOf, spanOf } from './marks.js';
import { speaksFor } from './shape.js';

export interface ClassPart {
  /** The part's first member, whose verdict speaks for all. */
  sample: JudgedCohort;
  span: Span;
  members: [Member, ...Member[]];
}

/**
 * Yields the parts, judging as it goes. Parts may have the same key, since a member that cannot be grouped by its marks
 * is a part by itself.
 */
export function* divide(
  row: ClassRow | undefined,
  members: Member[],
  judge: (cohortId: number) => JudgedCohort,
): Generator<ClassPart> {
  const first = members[0] && row?.shape ? judge(members[0].cohortId) : undefined;
  const { groups, ungrouped } = row && first ? groupByMarks(row, first, members) : { groups: [], ungrouped: members };
  const alone = [ungrouped];
  for (const { span, members: alike } of groups) {
    const sample = judge(alike[0].cohortId);
    if (sample.shape === first?.shape && speaksFor(sample, span)) yield { sample, span, members: alike };
    else alone.push(alike);
  }
  for (const member of alone.flat()) {
    const sample = judge(member.cohortId);
    yield { sample, span: spanOf(sample.marks), members: [member] };
  }
}

type Group = Omit<ClassPart, 'sample'>;

/** The marks serve only if the members still have one shape, which `first` shows. */
function groupByMarks(row: ClassRow, first: JudgedCohort, members: Member[]): { groups: Group[]; ungrouped: Member[] } {
  const whole = parseSpan(row.span);
  const isOfOneShape = first.verdict && (row.shape === RENEWED ? !first.hasOwnStatuses : row.shape === first.shape);
  if (!isOfOneShape || !whole || !isWithin(first.marks, whole)) return { groups: [], ungrouped: members };

  const groups = new Map<string, Group>();
  const ungrouped: Member[] = [];
  for (const member of members) {
    const marks = parseMarks(member.marks);
    if (!marks || !isWithin(marks, whole)) {
      ungrouped.push(member);
      continue;
    }
    const periods = periodsOf(marks, first.turningPoints).join();
    const group = groups.get(periods);
    if (!group) {
      groups.set(periods, { span: spanOf(marks), members: [member] });
      continue;
    }
    group.members.push(member);
    if (!isWithin(marks, group.span)) group.span = joinSpans(group.span, spanOf(marks));
  }
  return { groups: [...groups.values()], ungrouped };
}

/** Joins the parts that have the same key. */
export function joinParts(parts: Iterable<ClassPart>): ClassPart[] {
  const joined = new Map<string, ClassPart>();
  for (const part of parts) {
    const known = joined.get(part.sample.key);
    if (!known) {
      joined.set(part.sample.key, { ...part, members: [...part.members] });
      continue;
    }
    known.span = joinSpans(known.span, part.span);
    for (const member of part.members) known.members.push(member);
  }
  return [...joined.values()];
}
