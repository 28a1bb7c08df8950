// Finds changed or missing data and damaged store contents, years before a renewal needs them.

import { setImmediate } from 'node:timers/promises';
import { zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { noteDamage } from '../../renewal/damage.js';
import { hashesRead, type ReadResult, readForEveryChain } from '../../renewal/hash-tree/rehash.js';
import { asFarAs, inPages, readAhead } from '../../storage/pipeline.js';
import { damageFoundBy, isDamage, unlessDamaged } from '../../store/damage.js';
import { isRetired } from '../../store/evidence/cohorts.js';
import { type StoredRecord, sizeOf } from '../../store/evidence/record.js';
import { checkStructure } from '../../store/sqlite/structure.js';
import { sortOutdatedClasses } from '../../verdict/classes/classes.js';
import { Checker } from '../../verdict/damage/checker.js';
import { speaksForService } from '../service/user.js';
import { releaseExpired } from '../tracking/expired.js';
import { type AuditProblem, Problems } from './problems.js';
import { SecondOpinion } from './second-opinion.js';

export interface AuditResult {
  checked: number;
  failed: AuditProblem[];
}

interface Outcome {
  record: StoredRecord;
  /** Why the record failed, if it did. */
  message?: string;
  /** Why the record failed, if the cause is damage to its stored evidence. */
  damage?: string;
}

const MAX_NOTED = 100;

/** Audits the database's own structure, and then every record. */
export async function auditAll(archive: Archive): Promise<AuditResult> {
  const { store, clock } = archive;
  const startedAt = clock.now();
  const structure = await auditStructure(archive);
  const result: AuditResult = { checked: 0, failed: [] };
  try {
    Object.assign(result, await auditRecords(archive, store.records.each()));
    await sortOutdatedClasses(archive);
    store.state.set('audit', { after: 0, startedAt, finishedAt: clock.now() });
  } catch (error) {
    // The damage to the database file is known already, and says more than the error that stopped the reading.
    if (structure.length === 0 || !isDamage(error)) throw error;
  }
  const unexplained = structure.filter(({ message }) => !result.failed.some((problem) => problem.message === message));
  return { ...result, failed: [...unexplained, ...result.failed] };
}

/** The result replaces the damage that was noted for the database as a whole. */
export async function auditStructure({ store, signal }: Pick<Archive, 'signal' | 'store'>): Promise<AuditProblem[]> {
  const { damage, miscounted } = await checkStructure(store.path, signal);
  damageFoundBy(() => store.state.set('storeDamage', damage));
  if (miscounted) store.classes.reset();
  return damage.map((message) => ({ path: store.path, message, records: 0 }));
}

/** `records` must be consecutive. The result replaces the audit failures that were noted for them. */
export async function auditRecords(archive: Archive, records: Iterable<StoredRecord>): Promise<AuditResult> {
  const { store, clock } = archive;
  const checker = new Checker(archive, 'many');
  const secondOpinion = new SecondOpinion(archive, checker.judge);
  const problems = new Problems(archive.storage);
  const total = store.recordCount();
  const isOtherUser = !speaksForService(archive);
  const read = async (listed: StoredRecord[]): Promise<[StoredRecord, ReadResult][]> => {
    const released = new Set(await releaseExpired(archive, listed));
    const page = listed.map((record) => (released.has(record.id) && store.records.get(record.id)) || record);
    // The data of a retired record may rightly be gone.
    const wanted = page.map((record) => (hasRetired(checker, record) ? { ...record, objects: [] } : record));
    return zip(page, await readForEveryChain(archive, checker.judge, wanted));
  };
  const examine = (record: StoredRecord, result: ReadResult): Outcome | Promise<Outcome> => {
    const damage = checker.damageIn(record, hashesRead(result));
    const fault = damage ?? secondOpinion.on(record);
    if (fault) problems.add(record, store.path, fault);
    if (fault || result.ok) return { record, damage, message: fault };
    return problems.addFile(record, result.obstacle).then(() => ({ record, message: result.obstacle.message }));
  };

  let checked = 0;
  for await (const [page, results] of readAhead(inPages(records, sizeOf), read, asFarAs(archive.storage))) {
    const outcomes: Outcome[] = [];
    for (const [record, result] of results) {
      if (outcomes.push(await examine(record, result)) % 100 === 0) await setImmediate();
    }
    noteDamage(
      archive,
      checker,
      outcomes.map(({ record, damage }) => [record, damage]),
    );
    const failures = outcomes.flatMap(({ record, message }) => (message ? [{ recordId: record.id, message }] : []));
    store.auditFailures.replace(page[0]?.id ?? 0, page.at(-1)?.id ?? 0, failures, clock.now(), isOtherUser);
    checked += page.filter((record) => !hasRetired(checker, record)).length;
    archive.progress('Auditing', checked, total);
    await setImmediate();
  }
  const damage = [...checker.brokenTrees, ...secondOpinion.faults];
  if (damage.length > 0) {
    store.state.set(
      'storeDamage',
      [...new Set([...(store.state.get('storeDamage') ?? []), ...damage])].slice(0, MAX_NOTED),
    );
  }
  return {
    checked,
    failed: [...problems.list(), ...damage.map((message) => ({ path: store.path, message, records: 0 }))],
  };
}

function hasRetired({ judge }: Checker, { cohortId }: StoredRecord): boolean {
  return unlessDamaged(() => isRetired(judge.assembler.histories.cohort(cohortId), judge.criteria.at)) ?? false;
}
