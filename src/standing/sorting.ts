// Puts cohorts into classes of like ones. It only saves time: a cohort that is not sorted is judged by itself.

import { setImmediate } from 'node:timers/promises';
import type { Progress } from '../base/log.js';
import { damageFoundBy, found } from '../store/damage.js';
import type { Force } from '../store/state.js';
import type { Store } from '../store/store.js';
import { Judge, type Judged, type Verdict } from './judge.js';
import { keyOf, type Likeness, likenessOf, parseSpan, widened } from './likeness.js';

/** Where a cohort belongs. Those that cannot be read go together by what is wrong with them. */
export type Placement = { key: string; shape: string; marks: number[] } & (
  | { verdict: Verdict; likeness: Likeness; damage?: undefined }
  | { verdict?: undefined; likeness?: undefined; damage: string }
);

export function placementOf(store: Store, judge: Judge, cohortId: number, force: Force | undefined): Placement {
  let verdict: Verdict | undefined;
  const damage = damageFoundBy(() => {
    found(store.records.oldestIn(cohortId), `every record of cohort ${cohortId}`);
    verdict = judge.verdictOn(cohortId);
  });
  if (!verdict) return { key: String(damage), shape: String(damage), marks: [], damage: String(damage) };
  const likeness = likenessOf(verdict, judge.terms, force);
  return { ...likeness, key: keyOf(likeness, verdict.cohort), verdict, likeness };
}

/** Milliseconds between chances for the daemon to answer requests. */
const SLICE = 30;

/** Sorts the members of every closed class, a slice at a time. */
export async function sortCohorts(archive: Judged & { signal?: AbortSignal; progress?: Progress }): Promise<void> {
  const { store, signal } = archive;
  const judge = new Judge(archive);
  const force = store.state.get('force') ?? undefined;
  for (const { id, records: total } of store.classes.closed()) {
    let [after, done] = [0, 0];
    const nextSlice = (): [number, Placement][] => {
      const placed: [number, Placement][] = [];
      const end = performance.now() + SLICE;
      for (const [cohortId, records] of store.classes.members(id, after, 200)) {
        placed.push([cohortId, placementOf(store, judge, cohortId, force)]);
        [after, done] = [cohortId, done + records];
        if (performance.now() > end) break;
      }
      return placed;
    };
    for (let placed = nextSlice(); placed.length > 0; placed = nextSlice()) {
      store.transaction(() => {
        for (const [cohortId, placement] of placed) place(store, cohortId, placement);
      });
      if (done < total) archive.progress?.('Judging', done, total);
      await setImmediate(undefined, { signal });
    }
  }
}

function place({ classes, stamps }: Store, cohortId: number, { key, shape, marks, verdict }: Placement): void {
  const start = verdict?.history.chains.at(-1)?.steps[0].strand;
  // Another process may have renewed it, or emptied it, since it was judged.
  if ((start && stamps.strand(start.id).nextId !== start.nextId) || classes.idOf(cohortId) === undefined) return;
  const span = widened(parseSpan(classes.spanOf(key)), marks);
  classes.move(cohortId, classes.save(key, shape, JSON.stringify(span)));
}
