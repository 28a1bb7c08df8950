// Runs SQL on an open database.

import type Database from 'better-sqlite3';
import { remember } from '../../base/collections.js';
import { codeOf, ErsdError } from '../../base/errors.js';
import { BUSY_TIMEOUT, retryWhileBusy } from './busy.js';
import { foreignSideFiles } from './side-files.js';

const ROWS_PER_INSERT = 100;

export type Value = string | number | Buffer | null;

type Bindings = (Value | Record<string, Value>)[];

export class Sql {
  private readonly statements = new Map<string, Database.Statement>();
  private readonly rawStatements = new Map<string, Database.Statement>();
  /** Caches of row ids, which a rollback would leave pointing at nothing. */
  private readonly caches: { clear(): void }[] = [];

  constructor(readonly db: Database.Database) {}

  get<Row>(text: string, ...values: Bindings): Row | undefined {
    return this.prepare(text).get(...values) as Row | undefined;
  }

  all<Row>(text: string, ...values: Bindings): Row[] {
    return this.prepare(text).all(...values) as Row[];
  }

  /**
   * Many rows, as arrays. They cross into JavaScript as one JSON text, which is four times as fast as value by
   * value. So blobs must be selected with `hex()`.
   */
  bulk<Row extends unknown[]>(columns: string, source: string, ...values: Bindings): Row[] {
    return JSON.parse(
      this.value<string>(`SELECT json_group_array(json_array(${columns})) FROM ${source}`, ...values) ?? '[]',
    ) as Row[];
  }

  /** Rows as arrays. */
  tuples<Row extends unknown[]>(text: string, ...values: Bindings): Row[] {
    return remember(this.rawStatements, text, () => this.db.prepare(text).raw()).all(...values) as Row[];
  }

  /** The first column of the first row. */
  value<T extends Value>(text: string, ...values: Bindings): T | undefined {
    return this.tuples<[T]>(text, ...values)[0]?.[0];
  }

  /** Returns how many rows changed. */
  run(text: string, ...values: Bindings): number {
    return this.prepare(text).run(...values).changes;
  }

  /** Inserts rows of `columns`, given back to back. One statement takes many, since a call costs more than a row. */
  insertRows(table: string, columns: string[], values: Value[]): void {
    const row = `(${columns.map(() => '?').join()})`;
    for (let at = 0; at < values.length; ) {
      const count = values.length - at >= ROWS_PER_INSERT * columns.length ? ROWS_PER_INSERT : 1;
      const end = at + count * columns.length;
      this.prepare(`INSERT INTO ${table} (${columns.join()}) VALUES ${Array(count).fill(row).join()}`).run(
        ...values.slice(at, end),
      );
      at = end;
    }
  }

  /** Returns the new row's id. */
  insert(text: string, ...values: Bindings): number {
    return Number(this.prepare(text).run(...values).lastInsertRowid);
  }

  /** Takes the write lock at once, so that what `work` reads cannot change before it writes. Calls may nest. */
  transaction<T>(work: () => T): T {
    if (this.db.inTransaction) return work();
    try {
      return this.db.transaction(work).immediate();
    } catch (error) {
      throw explainSqlError(this.db.name, error);
    } finally {
      this.forget();
    }
  }

  /** A transaction that waits for the write lock without blocking the thread. */
  whenWritable<T>(work: () => T): Promise<T> {
    return retryWhileBusy(() => this.withoutWaiting(work));
  }

  /** A transaction that fails at once if another connection is writing. */
  withoutWaiting<T>(work: () => T): T {
    this.db.exec('PRAGMA busy_timeout = 0');
    try {
      return this.transaction(work);
    } finally {
      this.db.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT}`);
    }
  }

  /** All that `work` reads is from one moment, whatever other processes commit meanwhile. It must not write. */
  snapshot<T>(work: () => T): T {
    return this.db.inTransaction ? work() : this.db.transaction(work).deferred();
  }

  /** Empties the transaction caches. */
  forget(): void {
    for (const cache of this.caches) cache.clear();
  }

  /** A cache that lasts for one transaction. */
  transactionCache<K, V>(): Map<K, V> {
    const cache = new Map<K, V>();
    this.caches.push(cache);
    return cache;
  }

  private prepare(text: string): Database.Statement {
    return remember(this.statements, text, () => this.db.prepare(text));
  }
}

const SQL_CAUSES: [prefix: string, cause: string][] = [
  ['SQLITE_FULL', 'the disk is full; nothing was lost, and the work goes on once there is room'],
  ['SQLITE_BUSY', 'another program keeps the database locked'],
  ['SQLITE_READONLY', 'the database or its folder is read-only'],
  ['SQLITE_IOERR', 'the database cannot be read or written; the disk may be full or failing'],
  ['SQLITE_CORRUPT', 'the database is damaged; restore it from a backup'],
  ['SQLITE_NOTADB', 'it is not a database'],
  ['SQLITE_CANTOPEN', 'the database cannot be opened; check its folder and permissions'],
];

/** Puts SQLite's errors into words that name the file. Other errors pass as they are. */
export function explainSqlError(path: string, error: unknown): unknown {
  const foreign = /^SQLITE_(READONLY|CANTOPEN)/.test(codeOf(error)) ? foreignSideFiles(path) : [];
  const cause =
    foreign.length > 0
      ? `this user may not write ${foreign.join(' and ')}; stop what else has the database open, and give them the database's owner`
      : SQL_CAUSES.find(([prefix]) => codeOf(error).startsWith(prefix))?.[1];
  return cause ? new ErsdError('store', `${path}: ${cause}`, { cause: error }) : error;
}
