// Puts cohorts into classes of like ones. It only saves time: a cohort that is not sorted is judged by itself.

import { setImmediate } from 'node:timers/promises';
import { sumOf } from '../../base/collections.js';
import type { Progress } from '../../base/log.js';
import type { Member } from '../../store/evidence/classes.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import type { Store } from '../../store/store.js';
import { Judge, type VerdictSources } from '../judge.js';
import type { ClassPart } from './dividing.js';
import { divide, joinParts } from './dividing.js';
import type { JudgedCohort } from './judged-cohort.js';
import { judgeCohort } from './judged-cohort.js';
import { joinSpans, parseSpan, storedMarks, storedSpan } from './marks.js';

/** A commit comes after this many milliseconds of judging, or this many parts. */
const [SLICE_TIME, SLICE_PARTS] = [100, 200];
const MEMBERS_AT_ONCE = 10_000;

export type Sorting = VerdictSources & { signal?: AbortSignal; progress?: Progress };

/** Sorts the members of every closed class, a slice at a time. */
export async function sortCohorts(archive: Sorting): Promise<void> {
  const { store, signal, progress } = archive;
  const judge = new Judge(archive);
  const force = store.state.get('force') ?? undefined;
  const judged = (cohortId: number): JudgedCohort => judgeCohort(store, judge, cohortId, force);
  for (const row of store.classes.closed()) {
    let done = 0;
    for (const members of pagesOf(store, row.id)) {
      for (const parts of inSlices(divide(row, members, judged))) {
        store.transaction(() => save(store, row.id, parts));
        done += sumOf(parts, (part) => recordsIn(part.members));
        if (done < row.records) progress?.('Judging', done, row.records);
        await setImmediate(undefined, { signal });
      }
    }
  }
}

function* pagesOf({ classes }: Store, classId: number): Generator<Member[]> {
  for (let after: number | undefined = 0; after !== undefined; ) {
    const members = classes.members(classId, after, MEMBERS_AT_ONCE);
    if (members.length > 0) yield members;
    after = members.at(-1)?.cohortId;
  }
}

function* inSlices(parts: Iterable<ClassPart>): Generator<ClassPart[]> {
  let slice: ClassPart[] = [];
  let end = performance.now() + SLICE_TIME;
  for (const part of parts) {
    if (slice.push(part) < SLICE_PARTS && performance.now() < end) continue;
    yield slice;
    slice = [];
    end = performance.now() + SLICE_TIME;
  }
  if (slice.length > 0) yield slice;
}

/** Moves each part from the class `from` to the one that its key names. */
function save(store: Store, from: number, parts: ClassPart[]): void {
  const { classes } = store;
  const current = parts.filter(({ sample }) => !isRenewedSince(store, sample));
  for (const { sample, members } of current) classes.setMarks(members[0].cohortId, storedMarks(sample.marks));
  for (const { sample, span, members } of joinParts(current)) {
    const whole = joinSpans(span, parseSpan(classes.spanOf(sample.key)));
    const to = classes.save(sample.key, sample.shape, storedSpan(whole));
    classes.move(
      members.map(({ cohortId }) => cohortId),
      from,
      to,
    );
  }
}

/** Another process may have renewed a cohort since it was judged. */
function isRenewedSince({ stamps }: Store, { verdict }: JudgedCohort): boolean {
  const start = verdict?.history.chains.at(-1)?.steps[0].strand;
  return start !== undefined && stamps.strand(start.id).nextId !== start.nextId;
}
