// Checks or copies the database file as a whole. That reads every page, so it runs beside the daemon.

import { pathToFileURL } from 'node:url';
import Database from 'better-sqlite3';
import { causeOf, codeOf } from '../../base/errors.js';
import { packageFile } from '../../base/files.js';
import { fingerprint } from '../../pki/digests.js';
import { damaged, damageFoundBy } from '../damage.js';

export interface StructureCheck {
  damage: string[];
  /** False if SQLite finds fault with its own pages. */
  isReadable: boolean;
  /** Whether some of it is in counts or classes, which can be derived again. */
  miscounted: boolean;
}

export function checkStructure(path: string, signal?: AbortSignal): Promise<StructureCheck> {
  return inProcess<StructureCheck>('examine', path, signal);
}

/** A consistent copy, from one read transaction: writers go on meanwhile. */
export async function copyDatabase(path: string, target: string, signal?: AbortSignal): Promise<void> {
  const failure = await inProcess<{ code: string; message: string } | null>('vacuumInto', { path, target }, signal);
  if (failure) throw Object.assign(new Error(failure.message), failure);
}

/** A process, since a thread cannot be stopped in the middle of a statement. */
async function inProcess<T>(name: string, task: unknown, signal: AbortSignal | undefined): Promise<T> {
  const { Tinypool } = await import('tinypool');
  const filename = pathToFileURL(packageFile('dist/store/sqlite/structure.js')).href;
  const pool = new Tinypool({ filename, name, runtime: 'child_process', minThreads: 1, maxThreads: 1 });
  try {
    return (await pool.run(task, { signal })) as T;
  } finally {
    await pool.destroy();
  }
}

/** An error would lose its code on the way back. */
export function vacuumInto({ path, target }: { path: string; target: string }): object | null {
  const db = new Database(path, { readonly: true, timeout: 15_000 });
  try {
    db.prepare('VACUUM INTO ?').run(target);
    return null;
  } catch (error) {
    return { code: codeOf(error), message: causeOf(error) };
  } finally {
    db.close();
  }
}

const COUNTS = {
  'cohort # has the wrong count of records':
    'SELECT id FROM cohorts WHERE records <> (SELECT count(*) FROM records WHERE cohort_id = cohorts.id)',
  'cohort # is in no class': `SELECT id FROM cohorts WHERE records > 0 AND strand_id IS NOT NULL
    AND NOT EXISTS (SELECT 1 FROM class_members JOIN classes ON classes.id = class_id WHERE cohort_id = cohorts.id)`,
  'class # has the wrong count of records': `SELECT id FROM classes
    WHERE records <> (SELECT total(records) FROM class_members JOIN cohorts ON cohorts.id = cohort_id WHERE class_id = classes.id)`,
};

const BLOBS = { 'blob # does not match its hash': 'SELECT id FROM blobs WHERE sha256 <> fingerprint(bytes)' };

export function examine(path: string): StructureCheck {
  const db = new Database(path, { readonly: true, timeout: 15_000 });
  db.function('fingerprint', (bytes) => fingerprint(bytes as Buffer));
  const ask = (query: string, describe: (value: string) => string): string[] => {
    let found: string[] = [];
    const failure = damageFoundBy(() => {
      found = db.prepare(query).pluck().all().map(String);
    });
    return failure
      ? [failure]
      : found.filter((value) => value !== 'ok').map((value) => damaged(describe(value)).message);
  };
  const askAll = (queries: Record<string, string>): string[] =>
    Object.entries(queries).flatMap(([what, query]) => ask(`${query} LIMIT 10`, (id) => what.replace('#', id)));
  try {
    const pages = ask('PRAGMA integrity_check(10)', (line) => line.replace(/\s*\n\s*/g, ' '));
    if (pages.length > 0) return { damage: pages, isReadable: false, miscounted: false };
    const counts = askAll(COUNTS);
    return { damage: [...counts, ...askAll(BLOBS)], isReadable: true, miscounted: counts.length > 0 };
  } finally {
    db.close();
  }
}
