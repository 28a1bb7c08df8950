// Finds changed or missing data and damaged store contents, years before a renewal needs them.

import { opendirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { remember } from '../base/collections.js';
import { required } from '../base/errors.js';
import { count } from '../base/text.js';
import { inPages, readAhead } from '../objects/pipeline.js';
import type { Notice } from '../objects/walk.js';
import type { Digest, Hashes } from '../pki/digests.js';
import type { Archive } from '../renewal/context.js';
import { type ReadRequest, readObjects } from '../renewal/rehash.js';
import { recordsIn } from '../store/cohorts.js';
import { type StoredRecord, sizeOf } from '../store/record.js';
import { StoreAuditor } from './audit-store.js';

export interface AuditResult {
  checked: number;
  /** One entry for each problem, which may concern many records. `id` is the first of them. */
  failed: (Notice & { id?: string; records: number })[];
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
  const requests = new Map<number, Omit<ReadRequest, 'record'> & { retired: boolean }>();
  const requestFor = (record: StoredRecord): ReadRequest & { retired: boolean } => ({
    record,
    ...remember(requests, record.cohortId, () => {
      const cohort = auditor.assembler.histories.cohort(record.cohortId);
      return { cohort, digests: digestsOf(auditor, record), retired: (cohort.keepUntil ?? Infinity) < clock.now() };
    }),
  });
  const read = async (
    page: StoredRecord[],
  ): Promise<{ page: StoredRecord[]; wanted: ReadRequest[]; results: Awaited<ReturnType<typeof readObjects>> }> => {
    // The data of a retired record may rightly be gone.
    const wanted = page.map(requestFor).filter(({ retired }) => !retired);
    return { page, wanted, results: await readObjects(archive, wanted) };
  };

  let checked = 0;
  for await (const { page, wanted, results } of readAhead(inPages(records, sizeOf), read)) {
    const failures = wanted.flatMap(({ record, cohort }, index) => {
      const result = required(results[index], 'a result');
      const known = (hashes: Hashes, position: number): Hashes => ({
        [cohort.digest]: record.objects[position]?.hash,
        ...hashes,
      });
      const message = Array.isArray(result) ? auditor.check(record, result.map(known)) : result.message;
      if (message === '') return [];
      if (Array.isArray(result)) problems.add(record, store.path, message);
      else problems.addFile(record, result);
      return [{ recordId: record.id, message }];
    });
    store.auditFailures.replace(page[0]?.id ?? 0, page.at(-1)?.id ?? 0, failures, clock.now());
    checked += wanted.length;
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

/** Counts one cause once, however many records it touches. */
class Problems {
  private readonly found = new Map<string, AuditResult['failed'][number]>();
  private readonly gone = new Map<string, string | null>();
  private readonly firstMissing = new Map<string, Notice>();

  add(record: StoredRecord, path: string, message: string): void {
    remember(this.found, `${path}\0${message}`, (): AuditResult['failed'][number] => ({
      path,
      message,
      id: String(record.id),
      records: 0,
    })).records++;
  }

  addFile(record: StoredRecord, { code, path, message }: Notice & { code: string }): void {
    const cause = message.slice(path.length + 2);
    const folder = code === 'changed' ? null : this.goneAbove(dirname(path));
    if (folder && !this.firstMissing.has(folder)) this.firstMissing.set(folder, { path, message: cause });
    this.add(record, folder ?? path, folder ? '' : cause);
  }

  list(): AuditResult['failed'] {
    return [...this.found.values()].map((problem) => {
      if (problem.message !== '') return problem;
      if (problem.records === 1) return { ...problem, ...this.firstMissing.get(problem.path) };
      const message = `the folder is missing, empty or unreadable, and with it the data of ${count(problem.records, 'record')}; mount it, or run "ersd relocate"`;
      return { ...problem, message };
    });
  }

  /** The highest folder at or above `path` that has nothing in it, as the mount point of an absent volume has. */
  private goneAbove(path: string): string | null {
    return remember(this.gone, path, () =>
      path === dirname(path) || hasEntries(path) ? null : (this.goneAbove(dirname(path)) ?? path),
    );
  }
}

function hasEntries(path: string): boolean {
  try {
    const folder = opendirSync(path);
    const entry = folder.readSync();
    folder.closeSync();
    return entry !== null;
  } catch {
    return false;
  }
}
