// Divides a class by its members' stored marks, where a new date has fallen among them. So a change of policy costs
// a few verdicts, and not one for each of a million cohorts.

import { remember } from '../../base/collections.js';
import type { ClassRow, Member } from '../../store/evidence/classes.js';
import { RENEWED } from '../../store/evidence/classes.js';
import type { Placement } from './judged-cohort.js';
import type { Span } from './shape.js';
import { floorsOf, isWithin, keyOf, parseSpan, widened } from './shape.js';

/** Members that are alike, if the verdict on one of them bears that out. */
export interface Part {
  key: string;
  shape: string;
  span: Span;
  members: Member[];
}

/** `sample` is one of the class. The members that are not in a part must be judged one by one. */
export function divide(
  row: ClassRow,
  { verdict, likeness }: Placement,
  members: Member[],
): { parts: Part[]; rest: Member[] } {
  const whole = parseSpan(row.span);
  const isOfOneShape = likeness && (row.shape === RENEWED ? !likeness.hasOwnStatuses : row.shape === likeness.shape);
  if (!isOfOneShape || !whole || !isWithin(likeness.marks, whole)) return { parts: [], rest: members };
  const parts = new Map<string, Part>();
  const rest: Member[] = [];
  for (const member of members) {
    const [, , , marks] = member;
    if (!Array.isArray(marks) || !isWithin(marks, whole)) {
      rest.push(member);
      continue;
    }
    const part = remember(parts, floorsOf(likeness, marks).join(), (): Part => {
      return { key: keyOf({ ...likeness, marks }, verdict.cohort), shape: likeness.shape, span: [], members: [] };
    });
    part.span = widened(part.span, marks);
    part.members.push(member);
  }
  return { parts: [...parts.values()], rest };
}
