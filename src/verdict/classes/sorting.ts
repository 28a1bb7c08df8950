// Puts cohorts into classes of like ones. It only saves time: a cohort that is not sorted is judged by itself.

import { setImmediate } from 'node:timers/promises';
import { groupBy, sumOf } from '../../base/collections.js';
import type { Progress } from '../../base/log.js';
import type { ClassRow, Member } from '../../store/evidence/classes.js';
import type { Store } from '../../store/store.js';
import { Judge, type Judged } from '../judge.js';
import type { Part } from './dividing.js';
import { divide } from './dividing.js';
import type { Placement } from './judged-cohort.js';
import { placementOf } from './judged-cohort.js';
import type { Span } from './shape.js';
import { parseSpan, widened } from './shape.js';

/** Milliseconds of judging to a commit. */
const SLICE = 100;
const MEMBERS_AT_ONCE = 10_000;

type Sorted = Judged & { signal?: AbortSignal; progress?: Progress };

/** Sorts the members of every closed class, a slice at a time. */
export async function sortCohorts(archive: Sorted): Promise<void> {
  const { store } = archive;
  const judge = new Judge(archive);
  const force = store.state.get('force') ?? undefined;
  const judged = (cohortId: number): Placement => placementOf(store, judge, cohortId, force);
  for (const row of store.classes.closed()) await sortClass(archive, row, judged);
}

async function sortClass(archive: Sorted, row: ClassRow, judged: (cohortId: number) => Placement): Promise<void> {
  const { store, signal } = archive;
  const sample = row.shape === null || row.sampleId === null ? undefined : judged(row.sampleId);
  let done = 0;
  const pause = async (members: Member[]): Promise<void> => {
    done += sumOf(members, ([, records]) => records);
    if (done < row.records) archive.progress?.('Judging', done, row.records);
    await setImmediate(undefined, { signal });
  };
  for (const members of pagesOf(store, row.id)) {
    const { parts, rest } = sample ? divide(row, sample, members) : { parts: [], rest: members };
    if (parts.length > 0) store.transaction(() => parts.map((part) => enter(store, row.id, part)));
    await pause(parts.flatMap((part) => part.members));
    for (const placed of inSlices(rest, judged)) {
      store.transaction(() => place(store, row.id, placed));
      await pause(placed.map(([member]) => member));
    }
  }
}

function* pagesOf({ classes }: Store, classId: number): Generator<Member[]> {
  for (let after: number | undefined = 0; after !== undefined; ) {
    const members = classes.members(classId, after, MEMBERS_AT_ONCE);
    if (members.length > 0) yield members;
    after = members.at(-1)?.[0];
  }
}

function* inSlices(members: Member[], judged: (cohortId: number) => Placement): Generator<[Member, Placement][]> {
  for (let next = 0; next < members.length; ) {
    const placed: [Member, Placement][] = [];
    const end = performance.now() + SLICE;
    for (const member of members.slice(next, next + 200)) {
      placed.push([member, judged(member[0])]);
      if (performance.now() > end) break;
    }
    next += placed.length;
    yield placed;
  }
}

function place(store: Store, from: number, placed: [Member, Placement][]): void {
  // Another process may have renewed a cohort since it was judged.
  const current = placed.filter(([, { verdict }]) => {
    const start = verdict?.history.chains.at(-1)?.steps[0].strand;
    return !start || store.stamps.strand(start.id).nextId === start.nextId;
  });
  for (const [key, alike] of groupBy(current, ([, placement]) => placement.key)) {
    let span: Span = [];
    for (const [[cohortId], { marks }] of alike) {
      span = widened(span, marks);
      store.classes.setMarks(cohortId, marks);
    }
    enter(store, from, { key, shape: alike[0][1].shape, span, members: alike.map(([member]) => member) });
  }
}

function enter({ classes }: Store, from: number, { key, shape, span, members }: Part): void {
  const [least, greatest] = [span.map((range) => range[0]), span.map((range) => range[1])];
  const joint = widened(widened(parseSpan(classes.spanOf(key)), least), greatest);
  classes.move(
    members.map(([id]) => id),
    from,
    classes.save(key, shape, JSON.stringify(joint)),
  );
}
