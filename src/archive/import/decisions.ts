// What was decided in another database. Its log is copied whole, but only what keeps a proof takes effect here.

import { groupBy, inChunks, remember } from '../../base/collections.js';
import { count } from '../../base/text.js';
import type { Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { unlessDamaged } from '../../store/damage.js';
import type { Cohort } from '../../store/evidence/cohorts.js';
import type { Author, LogEntry, LogSubject } from '../../store/operations/log.js';
import type { Store } from '../../store/store.js';
import { decide } from '../decisions/gate.js';
import { selectionOfIds } from '../decisions/select.js';
import { changeTraits, keepAtLeast } from '../tracking/moves.js';
import { hashesIn, keepOlderDates } from '../tracking/older-dates.js';

/** The other database's entries that this archive's log lacks. */
export function unknownEntries({ log }: Store, other: Store): LogEntry[] {
  return (unlessDamaged(() => other.log.entries()) ?? []).filter(
    ({ key }) => unlessDamaged(() => log.idOf(key)) === undefined,
  );
}

/**
 * Returns the keep-until days that are later in the other database, by the id there. A day does not count if it is
 * later only because that database missed a decision taken here.
 */
export function keptLongerIn(other: Store, store: Store, ids: number[]): Map<number, Time | null> {
  const days = new Map<number, Time | null>();
  if (!store.cohorts.anyEnding()) return days;
  const [decidedHere, decidedThere] = [namedByKeep(store, other), namedByKeep(other, store)];
  const matched = ids.flatMap((here, there) => (decidedHere.has(here) && !decidedThere.has(there) ? [] : there));
  for (const page of inChunks(matched, 10 * PAGE_SIZE)) {
    const own = daysOf(
      store,
      page.flatMap((id) => ids[id] ?? []),
    );
    for (const [id, day] of daysOf(other, page)) {
      if ((day ?? Infinity) > (own.get(ids[id] ?? 0) ?? Infinity)) days.set(id, day);
    }
  }
  return days;
}

/** The records whose keep-until day was changed in `store`, unknown to `other`. */
function namedByKeep(store: Store, other: Store): Set<number | null> {
  const entries = unknownEntries(other, store).filter(({ action }) => action === 'keep');
  return new Set(entries.flatMap(({ id }) => unlessDamaged(() => store.log.subjectsOf(id)) ?? []).map(([id]) => id));
}

function daysOf({ records, cohorts }: Store, ids: number[]): Map<number, Time | null> {
  const known = new Map<number, Cohort | undefined>();
  return new Map(
    (unlessDamaged(() => records.among(ids)) ?? []).flatMap(({ id, cohortId }) => {
      const cohort = remember(known, cohortId, () => unlessDamaged(() => cohorts.get(cohortId)));
      return cohort ? [[id, cohort.keepUntil] as const] : [];
    }),
  );
}

/**
 * `ids` maps the other database's ids to those here. `copied` has its ids of the records that are new here. Returns
 * warnings.
 */
export async function adoptDecisions(
  archive: Archive,
  other: Store,
  ids: number[],
  copied: Set<number>,
  { by, reason }: Author,
): Promise<string[]> {
  const { store } = archive;
  const entries = unknownEntries(store, other).map((entry) => ({
    entry,
    subjects: unlessDamaged(() => other.log.subjectsOf(entry.id)) ?? [],
  }));
  const namedBy = (...actions: LogEntry['action'][]): number[] => [
    ...new Set(
      entries
        .filter(({ entry }) => actions.includes(entry.action))
        .flatMap(({ subjects }) =>
          subjects.flatMap(([id]) => (id !== null && ids[id] !== undefined && !copied.has(id) ? id : [])),
        ),
    ),
  ];
  const isKeptThere = (id: number): boolean => unlessDamaged(() => other.records.get(id)) !== undefined;
  const here = (there: number[]): number[] => there.flatMap((id) => ids[id] ?? []);

  const wantedBack = here(namedBy('undelete', 'hold', 'keep').filter(isKeptThere));
  await decide(archive, selectionOfIds(wantedBack), { action: 'undelete' }, { by, reason, skipRefused: true });
  const days = new Map([...keptLongerIn(other, store, ids)].map(([id, day]) => [ids[id] ?? 0, day]));
  store.transaction(() => {
    for (const { entry, subjects } of entries) {
      store.log.add(
        entry,
        subjects.map(([id, path]): LogSubject => [ids[id ?? 0] ?? null, path]),
      );
    }
    adoptHolds(archive, other, ids, copied, new Set(entries.map(({ entry }) => entry.id)));
    const why = 'it is kept for longer in the database that was imported';
    keepAtLeast(archive, store.records.among([...days.keys()]), why, ({ id }) => days.get(id) ?? null);
    store.erased.merge(unlessDamaged(() => other.erased.all()) ?? []);
    if (entries.length > 0) store.state.increase('edits', 1);
  });

  const inBin = new Set(store.bin.recordIds());
  const onlyInBin = inBin.size === 0 ? [] : ids.filter((id, there) => inBin.has(id) && isKeptThere(there));
  const { length: ended } = namedBy('release', 'keep', 'delete', 'erase');
  return [
    ...(onlyInBin.length > 0
      ? [`the bin here holds ${count(onlyInBin.length, 'record')} of it, which "ersd undelete" brings back`]
      : []),
    ...(ended > 0
      ? ['its deletions, releases and earlier keep-until days are not repeated here; "ersd log" shows them']
      : []),
  ];
}

/** A hold whose entry was known already has been released here since, unless its record is new. */
function adoptHolds(
  archive: ArchiveView,
  other: Store,
  ids: number[],
  copied: Set<number>,
  newEntries: Set<number>,
): void {
  const { store } = archive;
  const holds = (unlessDamaged(() => other.holds.among(other.holds.recordIds())) ?? []).filter(
    ({ recordId, entryId }) => copied.has(recordId) || newEntries.has(entryId),
  );
  for (const [key, alike] of groupBy(holds, (hold) => hold.key)) {
    const records = store.records.among(alike.flatMap(({ recordId }) => ids[recordId] ?? []));
    const entryHere = store.log.idOf(key);
    if (entryHere === undefined) continue;
    store.holds.add(
      records.map(({ id }) => id),
      entryHere,
    );
    changeTraits(archive, records, () => ({ held: 1 }));
    keepOlderDates(archive, { hashes: hashesIn(records) });
  }
}
