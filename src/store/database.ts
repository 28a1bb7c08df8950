// Opens the SQLite file, and brings its schema up to date.

import { chmodSync, copyFileSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { codeOf, concerning, ErsdError } from '../base/errors.js';
import { APPLICATION_ID, MIGRATIONS, type Migration } from './schema.js';
import { BUSY_TIMEOUT, explainSqlError } from './sql.js';

export interface OpenOptions {
  /** Reads what can be read of a file that SQLite would refuse as cut short, and writes nothing to it. */
  salvage?: boolean;
  /** On a disk with no room for SQLite's shared memory, does without that, which keeps other processes out meanwhile. */
  mayLockOut?: boolean;
}

/** Creates or migrates the database as needed. One from a newer ersd, or from another program, is left untouched. */
export function openDatabase(
  path: string,
  migrations: readonly Migration[] = MIGRATIONS,
  options: OpenOptions = {},
): Database.Database {
  try {
    return open(path, migrations, options, 'NORMAL');
  } catch (error) {
    const isFull = error instanceof Error && /^SQLITE_(IOERR_SHM|FULL)/.test(codeOf(error.cause));
    if (!isFull || !options.mayLockOut) throw error;
    return open(path, migrations, options, 'EXCLUSIVE');
  }
}

function open(
  path: string,
  migrations: readonly Migration[],
  { salvage }: OpenOptions,
  lockingMode: string,
): Database.Database {
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { timeout: BUSY_TIMEOUT, readonly: salvage ?? false });
    db.pragma(`locking_mode = ${lockingMode}`);
    if (salvage) db.unsafeMode(true).pragma('writable_schema = ON');
    const version = checkedVersion(db, migrations.length);
    // In WAL mode the default is NORMAL, which can lose commits in a power cut.
    db.pragma('synchronous = FULL');
    db.pragma('foreign_keys = ON');
    // Statement journals would otherwise go to a file, a write for each row.
    db.pragma('temp_store = MEMORY');
    db.pragma('journal_size_limit = 67108864');
    if (version === 0) db.pragma('page_size = 8192');
    if (!salvage) useWriteAheadLog(db);
    return version < migrations.length ? upToDate(db, migrations) : db;
  } catch (error) {
    db?.close();
    const explained = explainSqlError(path, error);
    throw explained === error
      ? concerning(path, error, 'config')
      : new ErsdError('config', (explained as Error).message, { cause: error });
  }
}

/** SQLite does not wait for the lock that this switch needs, and two first commands may start together. */
function useWriteAheadLog(db: Database.Database): void {
  for (const deadline = Date.now() + BUSY_TIMEOUT; ; ) {
    try {
      db.pragma('journal_mode = WAL');
      return;
    } catch (error) {
      // A backup on read-only media can still be read in the mode that it has.
      if (codeOf(error).startsWith('SQLITE_READONLY')) return;
      if (codeOf(error) !== 'SQLITE_BUSY' || Date.now() > deadline) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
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
function upToDate(db: Database.Database, migrations: readonly Migration[]): Database.Database {
  try {
    migrate(db, migrations);
    return db;
  } catch (error) {
    if (!codeOf(error).startsWith('SQLITE_READONLY') || checkedVersion(db, migrations.length) === 0) throw error;
  }
  const folder = mkdtempSync(join(tmpdir(), 'ersd-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  for (const suffix of ['', '-wal']) {
    if (existsSync(db.name + suffix)) copyFileSync(db.name + suffix, join(folder, `copy${suffix}`));
    if (existsSync(db.name + suffix)) chmodSync(join(folder, `copy${suffix}`), 0o600);
  }
  const copy = new Database(join(folder, 'copy'));
  copy.unsafeMode(true).pragma('writable_schema = ON');
  migrate(copy, migrations);
  copy.pragma('query_only = ON');
  db.close();
  return copy;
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
    return codeOf(error).startsWith('SQLITE_BUSY');
  } finally {
    db?.close();
  }
}
