// Damaged evidence is set aside, so that no renewal makes the damage permanent, and is taken back once it is mended.

import { setImmediate } from 'node:timers/promises';
import { inChunks, zip } from '../base/collections.js';
import type { Archive } from '../context/archive.js';
import { ENCODINGS } from '../evidence/encodings.js';
import { PAGE_SIZE } from '../storage/pipeline.js';
import { damageFoundBy, unlessDamaged } from '../store/damage.js';
import type { Cohort } from '../store/evidence/cohorts.js';
import { importedDataOf } from '../store/evidence/imports.js';
import type { StoredRecord } from '../store/evidence/record.js';
import { Checker } from '../verdict/damage/checker.js';
import { regroup } from './hash-tree/blocking.js';
import { readForEveryChain } from './hash-tree/rehash.js';

/** Stores which of the checked records are damaged. `damage` is what the checker said of each. */
export function noteDamage(
  { store }: Pick<Archive, 'store'>,
  { judge }: Checker,
  checked: [StoredRecord, damage: string | undefined][],
): void {
  const known = store.damagedRecords.among(checked.map(([record]) => record));
  const changed = checked.filter(([{ id }, damage]) => damage !== known.get(id));
  if (changed.length === 0) return;
  const cohortIds = [...new Set(changed.map(([{ cohortId }]) => cohortId))];
  const unreadable = new Set(cohortIds.filter((id) => damageFoundBy(() => judge.verdictOn(id))));
  store.transaction(() => {
    // Damage that a cohort's records share is noted once, by the class that the cohort then gets.
    for (const id of unreadable) store.classes.unsort(id);
    for (const [{ id, cohortId }, damage] of changed) {
      const isShared = unreadable.has(cohortId) && store.classes.idOf(cohortId) !== undefined;
      store.damagedRecords.set(id, isShared ? undefined : damage);
    }
  });
}

/** Checks every damaged record again. Data is read only for the records that now seem sound. */
export async function takeBackMended(archive: Archive): Promise<void> {
  const { store, log } = archive;
  const checker = new Checker(archive, 'few');
  for (const ids of inChunks(store.damagedRecords.ids(), PAGE_SIZE / 10)) {
    const records = ids
      .flatMap((id) => withItsOwnData(archive, id) ?? [])
      .filter((record) => !checker.damageIn(record));
    const reads = await readForEveryChain(archive, checker.judge, records);
    const mended = zip(records, reads).filter(([record, read]) => !read.ok || !checker.damageIn(record, read.hashes));
    await setImmediate(undefined, { signal: archive.signal });
    if (mended.length === 0) continue;
    store.transaction(() => {
      for (const [{ id }] of mended) {
        store.damagedRecords.set(id, undefined);
        store.auditFailures.replace(id, id, [], 0);
      }
    });
    log.info({ records: mended.length }, 'damaged evidence is whole again');
  }
}

/**
 * Gets a record, and first moves it to the cohort of its own validation data if need be: an import that could not be
 * read when its database was migrated is still in the cohort that it had before.
 */
function withItsOwnData(archive: Pick<Archive, 'store'>, id: number): StoredRecord | undefined {
  const { records, cohorts, imports } = archive.store;
  let record: StoredRecord | undefined;
  damageFoundBy(() => {
    record = records.get(id);
    const cohort = record && imports.has(id) ? cohorts.get(record.cohortId) : undefined;
    const evidence = cohort?.importedDataId === null ? ENCODINGS[cohort.syntax].parse(imports.bytesOf(id)) : undefined;
    if (!record || !cohort || !evidence || !importedDataOf(evidence)) return;
    regroup(archive, [record], cohort, { importedDataId: archive.store.transaction(() => imports.putData(evidence)) });
    record = records.get(id);
  });
  return record;
}

/** Yields the cohorts that can be read. Any other leaves its class, and then shows as damaged. */
export function* readableCohorts({ store }: Pick<Archive, 'store'>, ids: number[]): Generator<Cohort> {
  for (const id of ids) {
    const cohort = unlessDamaged(() => store.cohorts.get(id));
    if (cohort) yield cohort;
    else store.classes.unsort(id);
  }
}
