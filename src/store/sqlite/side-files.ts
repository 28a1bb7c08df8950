// SQLite keeps two files beside the database. A user who may only read the database leaves them behind as their own,
// and nobody else can write to it from then on.

import { existsSync, rmSync } from 'node:fs';
import Database from 'better-sqlite3';
import { isWritable, realPath, statOrNothing } from '../../base/files.js';

export function foreignSideFiles(path: string): string[] {
  if (!isWritable(path)) return [];
  return ['-wal', '-shm']
    .map((suffix) => realPath(path) + suffix)
    .filter((file) => existsSync(file) && !isWritable(file));
}

/** Removes side files that this user cannot write, but only if they hold no commit and nobody has the database open. */
export function removeForeignSideFiles(path: string): void {
  const files = foreignSideFiles(path);
  if (files.length === 0) return;
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { fileMustExist: true, timeout: 0 });
    // In this mode the first read takes the lock, and keeps it.
    db.exec('PRAGMA locking_mode = EXCLUSIVE; SELECT count(*) FROM sqlite_schema');
    if (!statOrNothing(`${realPath(path)}-wal`)?.size) for (const file of files) rmSync(file, { force: true });
  } catch {
    // If the files stay, the first write fails, and its error names them.
  } finally {
    db?.close();
  }
}
