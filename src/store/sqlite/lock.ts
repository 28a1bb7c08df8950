import { setTimeout } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { codeOf } from '../../base/errors.js';
import { explainSqlError } from './sql.js';

const POLL_INTERVAL = 50;

/**
 * Runs `work` while no other process or task holds the lock. The lock is SQLite's own on an empty file,
 * which the kernel releases when its holder dies, so a crash leaves nothing to clear.
 */
export async function withLock<T>(
  path: string,
  work: () => Promise<T>,
  options: { signal?: AbortSignal; onWait?: () => void } = {},
): Promise<T> {
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { timeout: 0 });
    for (let attempt = 0; !tryLock(db); attempt++) {
      if (attempt === 0) options.onWait?.();
      await setTimeout(POLL_INTERVAL, undefined, { signal: options.signal });
    }
  } catch (error) {
    db?.close();
    throw explainSqlError(path, error);
  }
  try {
    return await work();
  } finally {
    db.close();
  }
}

function tryLock(db: Database.Database): boolean {
  try {
    db.exec('PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE');
    return true;
  } catch (error) {
    if (codeOf(error) === 'SQLITE_BUSY') return false;
    throw error;
  }
}
