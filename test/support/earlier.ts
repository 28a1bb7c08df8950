import { readFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { openDatabase } from '../../src/store/sqlite/database.js';
import { MIGRATIONS } from '../../src/store/sqlite/schema.js';

/** Writes an archive's rows into a database that only the first two migrations have made, as their release had it. */
export function asFormat2(database, target) {
  const db = openDatabase(target, MIGRATIONS.slice(0, 2));
  db.pragma('foreign_keys = OFF');
  db.prepare('ATTACH ? AS today').run(database);
  const tables = db.prepare("SELECT name FROM main.sqlite_schema WHERE type = 'table' AND name <> 'sqlite_sequence'");
  for (const table of tables.pluck().all()) {
    const columns = db.pragma(`main.table_info(${table})`).map(({ name }) => name);
    db.exec(`DELETE FROM main.${table}; INSERT INTO main.${table} SELECT ${columns.join()} FROM today.${table}`);
  }
  db.exec("DELETE FROM main.state WHERE key IN ('archive', 'backup', 'otherBackups'); DETACH today");
  db.pragma('journal_mode = DELETE');
  db.close();
  return target;
}

/** From the file's header, without opening it. */
export const formatOf = (file) => readFileSync(file).readUInt32BE(60);

/** As a daemon of that release has the file open. */
export function keepOpen(file) {
  const db = new Database(file);
  db.pragma('journal_mode = WAL');
  db.prepare('SELECT count(*) FROM records').get();
  return db;
}
