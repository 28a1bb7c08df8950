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

/** `damage` is what the checker said of each record. */
export function noteDamage(
  { store }: Pick<Archive, 'store'>,
  { judge }: Checker,
  findings: [StoredRecord, damage: string | undefined][],
): void {
  const known = store.damagedRecords.among(findings.map(([record]) => record));
  const news = findings.filter(([{ id }, damage]) => damage !== known.get(id));
  if (news.length === 0) return;
  const cohortIds = [...new Set(news.map(([{ cohortId }]) => cohortId))];
  const unreadable = new Set(cohortIds.filter((id) => damageFoundBy(() => judge.verdictOn(id))));
  store.transaction(() => {
    // What its records share is noted once, by the class that the cohort then gets.
    for (const id of unreadable) store.classes.unsort(id);
    for (const [{ id, cohortId }, damage] of news) {
      const isShared = unreadable.has(cohortId) && store.classes.idOf(cohortId) !== undefined;
      store.damagedRecords.set(id, isShared ? undefined : damage);
    }
  });
}

/** Looks at every damaged record again. Data is read only for those that now seem sound. */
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

/** An import that could not be read when its database was migrated is still in the cohort that it had before. */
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

/** One that cannot be read leaves its class, and then shows as damaged. */
export function* readableCohorts({ store }: Pick<Archive, 'store'>, ids: number[]): Generator<Cohort> {
  for (const id of ids) {
    const cohort = unlessDamaged(() => store.cohorts.get(id));
    if (cohort) yield cohort;
    else store.classes.unsort(id);
  }
}
