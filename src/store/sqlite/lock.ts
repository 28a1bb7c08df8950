import Database from 'better-sqlite3';
import { retryWhileBusy, type Waiting } from './busy.js';
import { explainSqlError } from './sql.js';

/**
 * Runs `work` while no other process or task holds the lock. The lock is SQLite's own on an empty file,
 * which the kernel releases when its holder dies, so a crash leaves nothing to clear.
 */
export async function withLock<T>(
  path: string,
  work: () => Promise<T>,
  waiting: Omit<Waiting, 'limit'> = {},
): Promise<T> {
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { timeout: 0 });
    await retryWhileBusy(() => db?.exec('PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE'), {
      ...waiting,
      limit: Infinity,
    });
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
