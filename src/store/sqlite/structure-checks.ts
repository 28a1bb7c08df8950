// Work that reads every page of the database file. `structure.ts` has it done in a process of its own.

import Database from 'better-sqlite3';
import { fingerprint } from '../../pki/digests.js';
import { damaged, damageFoundBy } from '../damage.js';
import { BUSY_TIMEOUT } from './busy.js';

export interface StructureCheck {
  damage: string[];
  /** False if SQLite finds fault with its own pages. */
  isReadable: boolean;
  /** Whether some of the damage is in counts or classes, which can be derived again. */
  miscounted: boolean;
}

export function vacuumInto(path: string, target: string): void {
  const db = new Database(path, { readonly: true, timeout: BUSY_TIMEOUT });
  try {
    db.prepare('VACUUM INTO ?').run(target);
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
  const db = new Database(path, { readonly: true, timeout: BUSY_TIMEOUT });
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
