// Finds changed or missing data and damaged store contents, years before a renewal needs them.

import { setImmediate } from 'node:timers/promises';
import { remember, zip } from '../../base/collections.js';
import { inPages, readAhead } from '../../objects/pipeline.js';
import type { Digest } from '../../pki/digests.js';
import type { Archive } from '../../renewal/archive.js';
import { type ReadRequest, type ReadResult, readObjects } from '../../renewal/renewing/rehash.js';
import { isRetired, recordsIn } from '../../store/cohorts.js';
import { type StoredRecord, sizeOf } from '../../store/record.js';
import { type AuditProblem, Problems } from './problems.js';
import { StoreAuditor } from './store-auditor.js';

export interface AuditResult {
  checked: number;
  failed: AuditProblem[];
}

/** Every record, and the database's own structure. */
export async function auditAll(archive: Archive): Promise<AuditResult> {
  const { store, clock } = archive;
  const startedAt = clock.now();
  const damage = store
    .check()
    .map((message) => ({ path: store.path, message: `the store is damaged: ${message}`, records: 0 }));
  const { checked, failed } = await auditRecords(archive, store.records.each());
  store.state.set('audit', { after: 0, startedAt, finishedAt: clock.now() });
  return { checked, failed: [...damage, ...failed] };
}

/** `records` must be consecutive. What is found replaces what was known about them. */
export async function auditRecords(archive: Archive, records: Iterable<StoredRecord>): Promise<AuditResult> {
  const { store, clock } = archive;
  const auditor = new StoreAuditor(archive);
  const problems = new Problems();
  const total = recordsIn(store.cohorts.live());
  const digests = new Map<number, Digest[]>();
  const requestFor = (record: StoredRecord): ReadRequest => ({
    record,
    cohort: auditor.assembler.histories.cohort(record.cohortId),
    digests: remember(digests, record.cohortId, () => digestsOf(auditor, record)),
  });
  const read = async (page: StoredRecord[]): Promise<[ReadRequest, ReadResult][]> => {
    // The data of a retired record may rightly be gone.
    const wanted = page.map(requestFor).filter(({ cohort }) => !isRetired(cohort, clock.now()));
    return zip(wanted, await readObjects(archive, wanted));
  };

  let checked = 0;
  for await (const [page, results] of readAhead(inPages(records, sizeOf), read)) {
    const failures = results.flatMap(([{ record }, result]) => {
      const message = Array.isArray(result) ? auditor.check(record, result) : result.message;
      if (message === '') return [];
      if (Array.isArray(result)) problems.add(record, store.path, message);
      else problems.addFile(record, result);
      return [{ recordId: record.id, message }];
    });
    store.auditFailures.replace(page[0]?.id ?? 0, page.at(-1)?.id ?? 0, failures, clock.now());
    checked += results.length;
    archive.progress('Auditing', checked, total);
    await setImmediate();
  }
  return { checked, failed: problems.list() };
}

/** Each chain is checked against the data itself, so the file is hashed under all their digests at once. */
function digestsOf({ assembler: { histories } }: StoreAuditor, { cohortId }: StoredRecord): Digest[] {
  const cohort = histories.cohort(cohortId);
  try {
    return [...new Set([cohort.digest, ...(histories.of(cohort)?.stamps.flat() ?? []).map(({ digest }) => digest)])];
  } catch {
    // The auditor meets the same damage, and reports it.
    return [cohort.digest];
  }
}
