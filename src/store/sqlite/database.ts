// Opens the SQLite file, and brings its schema up to date.

import { chmodSync, copyFileSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { codeOf, concerning, ErsdError } from '../../base/errors.js';
import { isWritable } from '../../base/files.js';
import { BUSY_TIMEOUT, blockWhileBusy, isBusy } from './busy.js';
import { APPLICATION_ID, MIGRATIONS, type Migration } from './schema.js';
import { removeForeignSideFiles } from './side-files.js';
import { explainSqlError } from './sql.js';

export interface DatabaseOptions {
  /** Reads what can be read of a file that SQLite would refuse as cut short, and writes nothing to it. */
  salvage?: boolean;
  /** If the disk has no room for SQLite's shared memory, does without it, which keeps other processes out. */
  mayLockOut?: boolean;
}

/** How long a conversion waits for other processes to close the database. */
const WAIT_TO_BE_ALONE = 5000;

/** The folders of the scratch copies that are open. */
const scratchFolders = new Map<Database.Database, string>();

/** Creates or migrates the database as needed. One from a newer ersd, or from another program, is left untouched. */
export function openDatabase(
  path: string,
  migrations: readonly Migration[] = MIGRATIONS,
  options: DatabaseOptions = {},
): Database.Database {
  if (!options.salvage) removeForeignSideFiles(path);
  try {
    return open(path, migrations, options, 'NORMAL');
  } catch (error) {
    const isFull = error instanceof Error && /^SQLITE_(IOERR_SHM|FULL)/.test(codeOf(error.cause));
    if (!isFull || !options.mayLockOut) throw error;
    return open(path, migrations, options, 'EXCLUSIVE');
  }
}

export function closeDatabase(db: Database.Database): void {
  db.close();
  const folder = scratchFolders.get(db);
  scratchFolders.delete(db);
  if (folder) rmSync(folder, { recursive: true, force: true });
}

function open(
  path: string,
  migrations: readonly Migration[],
  { salvage = false }: DatabaseOptions,
  lockingMode: string,
): Database.Database {
  let version = 0;
  let isConverting = false;
  const attempt = (): Database.Database => {
    isConverting = false;
    const db = new Database(path, { timeout: BUSY_TIMEOUT, readonly: salvage });
    try {
      db.pragma(`locking_mode = ${lockingMode}`);
      version = prepare(db, migrations.length, salvage);
      if (version === 0) migrate(db, migrations);
      if ([0, migrations.length].includes(version)) return db;
    } catch (error) {
      db.close();
      throw error;
    }
    db.close();
    isConverting = true;
    return !salvage && convert(path, migrations) ? attempt() : convertedCopyOf(path, migrations);
  };
  try {
    // Each attempt opens the file again, since another process may have converted it meanwhile.
    return blockWhileBusy(attempt, { limit: WAIT_TO_BE_ALONE });
  } catch (error) {
    throw explainOpening(path, isConverting && isBusy(error) ? notAlone(version) : error);
  }
}

function notAlone(version: number): ErsdError {
  return new ErsdError(
    'store',
    `it is in format ${version}, and cannot be converted while an earlier ersd or another program has it open; restart the daemon, or close that program`,
  );
}

function explainOpening(path: string, error: unknown): ErsdError {
  const explained = explainSqlError(path, error);
  return explained === error
    ? concerning(path, error, 'config')
    : new ErsdError('config', (explained as Error).message, { cause: error });
}

/** Sets the connection up, and returns the format's version. */
function prepare(db: Database.Database, known: number, salvage: boolean): number {
  if (salvage) db.unsafeMode(true).pragma('writable_schema = ON');
  const version = checkedVersion(db, known);
  // In WAL mode the default is NORMAL, which can lose commits in a power cut.
  db.pragma('synchronous = FULL');
  db.pragma('foreign_keys = ON');
  // Statement journals would otherwise go to a file, a write for each row.
  db.pragma('temp_store = MEMORY');
  db.pragma('journal_size_limit = 67108864');
  if (version === 0) db.pragma('page_size = 8192');
  if (!salvage) useWriteAheadLog(db);
  return version;
}

/**
 * Migrates the file under an exclusive lock, since an earlier ersd that has it open would go on writing by its own
 * format's rules. Returns false if the file cannot be written.
 */
function convert(path: string, migrations: readonly Migration[]): boolean {
  if (!isWritable(path)) return false;
  const db = new Database(path, { timeout: 0 });
  try {
    db.pragma('locking_mode = EXCLUSIVE');
    db.pragma('synchronous = FULL');
    migrate(db, migrations);
    return true;
  } catch (error) {
    if (codeOf(error).startsWith('SQLITE_READONLY')) return false;
    throw error;
  } finally {
    db.close();
  }
}

/** SQLite does not wait for the lock that this switch needs, and two first commands may start together. */
function useWriteAheadLog(db: Database.Database): void {
  try {
    blockWhileBusy(() => db.pragma('journal_mode = WAL'));
  } catch (error) {
    // A backup on read-only media can still be read in the mode that it has.
    if (!codeOf(error).startsWith('SQLITE_READONLY')) throw error;
  }
}

function checkedVersion(db: Database.Database, known: number): number {
  const header =
    'SELECT user_version, application_id, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version, pragma_application_id';
  const [version, application, tables] = db.prepare(header).raw().get() as [number, number, number];
  if (application !== APPLICATION_ID && tables > 0) throw new ErsdError('config', "it is another program's database");
  if (version > known) {
    throw new ErsdError(
      'config',
      `a newer ersd wrote it (format ${version}, and this one reads up to ${known}); upgrade ersd`,
    );
  }
  return version;
}

/** An older database that cannot be written, such as a backup on read-only media, is migrated in a scratch copy. */
function convertedCopyOf(path: string, migrations: readonly Migration[]): Database.Database {
  const folder = mkdtempSync(join(tmpdir(), 'ersd-'));
  let copy: Database.Database | undefined;
  try {
    for (const suffix of ['', '-wal'].filter((each) => existsSync(path + each))) {
      copyFileSync(path + suffix, join(folder, `copy${suffix}`));
      chmodSync(join(folder, `copy${suffix}`), 0o600);
    }
    copy = new Database(join(folder, 'copy'));
    copy.unsafeMode(true).pragma('writable_schema = ON');
    migrate(copy, migrations);
    copy.pragma('query_only = ON');
    scratchFolders.set(copy, folder);
    return copy;
  } catch (error) {
    copy?.close();
    rmSync(folder, { recursive: true, force: true });
    throw error;
  }
}

/** All steps commit together, so a crash leaves the old version whole. */
function migrate(db: Database.Database, migrations: readonly Migration[]): void {
  const run = (): void => {
    for (const step of migrations.slice(checkedVersion(db, migrations.length))) {
      if (typeof step === 'string') db.exec(step);
      else step(db);
    }
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${migrations.length}`);
  };
  db.transaction(run).immediate();
}

/** Whether another connection has the file open. */
export function isInUse(path: string): boolean {
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { fileMustExist: true, timeout: 0 });
    db.exec('PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK');
    return false;
  } catch (error) {
    return isBusy(error);
  } finally {
    db?.close();
  }
}
