// Opens the SQLite file, and brings its schema up to date.

import Database from 'better-sqlite3';
import { codeOf, concerning, ErsdError } from '../base/errors.js';
import { APPLICATION_ID, MIGRATIONS } from './schema.js';
import { explainSqlError } from './sql.js';

/** How long a writer waits for another. A batch commits in about a second. */
const BUSY_TIMEOUT = 15_000;

/** Creates or migrates the database as needed. One from a newer ersd, or from another program, is left untouched. */
export function openDatabase(path: string, migrations: readonly string[] = MIGRATIONS): Database.Database {
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { timeout: BUSY_TIMEOUT });
    const version = checkedVersion(db, migrations.length);
    // In WAL mode the default is NORMAL, which can lose commits in a power cut.
    db.pragma('synchronous = FULL');
    db.pragma('foreign_keys = ON');
    // Statement journals would otherwise go to a file, a write for each row.
    db.pragma('temp_store = MEMORY');
    db.pragma('journal_size_limit = 67108864');
    if (version === 0) db.pragma('page_size = 8192');
    useWriteAheadLog(db);
    if (version < migrations.length) migrate(db, migrations);
    return db;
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

/** All steps commit together, so a crash leaves the old version whole. */
function migrate(db: Database.Database, migrations: readonly string[]): void {
  const run = (): void => {
    for (const step of migrations.slice(checkedVersion(db, migrations.length))) db.exec(step);
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${migrations.length}`);
  };
  db.transaction(run).immediate();
}
