// What a backup says of itself. It is read in any format, and without converting the file.

import Database from 'better-sqlite3';
import { malformed } from '../../base/errors.js';
import { unlessDamaged } from '../damage.js';
import type { OwnBackup } from '../operations/backups.js';
import { identityOfEarlier } from '../operations/identity.js';
import { BUSY_TIMEOUT } from './busy.js';
import { APPLICATION_ID } from './schema.js';
import { explainSqlError } from './sql.js';

/** The first bytes of every SQLite file. */
const MAGIC = Buffer.from('SQLite format 3\0');

export function looksLikeDatabase(head: Buffer): boolean {
  return head.subarray(0, MAGIC.length).equals(MAGIC);
}

/** What a copy gets beyond the database's own content. */
export interface Label {
  /** The host's name, the configuration's file and the database's. */
  madeBy: { host: string; configuration: string; database: string };
  /** The files that `restore --into` writes, by their names. */
  settings: Map<string, Buffer>;
  /** The copy's name and number, if it is in the rotation. */
  own?: OwnBackup;
}

export interface Summary {
  /** The archive's identity. It is absent for an archive of an earlier release that never bought a timestamp. */
  archive?: string;
  madeBy?: Label['madeBy'];
  /** Counters that only ever rise in one archive, so that the later of two copies has none that is lower. */
  progress: number[];
  /** The number of the last backup in the rotation, which may be this one. */
  number: number;
  /** The names of the copies in the rotation that its database had made. */
  ancestors: string[];
  lastRecordId: number;
  /** The SHA-256 of the token that was stored last. */
  lastToken?: string;
}

export function writeLabel(copy: string, { madeBy, settings, own }: Label): void {
  const db = new Database(copy);
  const write = (): void => {
    db.exec('DELETE FROM settings');
    for (const [name, bytes] of settings) db.prepare('INSERT INTO settings VALUES (?, ?)').run(name, bytes);
    db.prepare("REPLACE INTO state VALUES ('madeBy', ?)").run(JSON.stringify(madeBy));
    if (own) db.prepare('REPLACE INTO backups (name, number) VALUES (@name, @number)').run(own);
  };
  try {
    db.pragma('journal_mode = MEMORY');
    db.transaction(write)();
  } finally {
    db.close();
  }
}

export function summaryOf(file: string): Summary {
  return reading(file, (db) => {
    const value = <T>(text: string, ...values: string[]): T | undefined =>
      unlessDamaged(
        () =>
          (db
            .prepare(text)
            .pluck()
            .get(...values) ?? undefined) as T | undefined,
      );
    const state = <T>(key: string): T | undefined =>
      unlessDamaged(() => JSON.parse(value<string>('SELECT value FROM state WHERE key = ?', key) ?? '') as T);
    const lastRecordId = state<number>('lastRecordId') ?? 0;
    const counters = [
      lastRecordId,
      value<number>('SELECT max(id) FROM strands'),
      value<number>('SELECT max(id) FROM cohorts'),
      state<number>('edits'),
      value<number>('SELECT max(id) FROM policies'),
    ];
    return {
      archive: state<string>('archive') ?? identityOfEarlier(db),
      madeBy: state('madeBy'),
      progress: counters.map((counter) => counter ?? 0),
      number: value<number>('SELECT max(number) FROM backups') ?? 0,
      ancestors: JSON.parse(value<string>('SELECT json_group_array(name) FROM backups') ?? '[]') as string[],
      lastRecordId,
      lastToken: value('SELECT sha256 FROM stamps s JOIN blobs b ON b.id = token_id ORDER BY s.id DESC LIMIT 1'),
    };
  });
}

/** The settings files in a backup, by name. A backup of an earlier release has none. */
export function settingsIn(file: string): Map<string, Buffer> {
  return reading(file, (db) => {
    const hasTable = db.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'settings'").get();
    return new Map(hasTable ? (db.prepare('SELECT name, bytes FROM settings').raw().all() as [string, Buffer][]) : []);
  });
}

/** The names of the uploaded files that its records need. */
export function uploadsIn(file: string): string[] {
  return reading(
    file,
    (db) => db.prepare('SELECT name FROM objects WHERE origin IS NOT NULL').pluck().all() as string[],
  );
}

function reading<T>(file: string, read: (db: Database.Database) => T): T {
  let db: Database.Database | undefined;
  try {
    db = new Database(file, { readonly: true, fileMustExist: true, timeout: BUSY_TIMEOUT });
    // Without this, SQLite refuses a file that is cut short.
    db.unsafeMode(true).pragma('writable_schema = ON');
    if (db.pragma('application_id', { simple: true }) !== APPLICATION_ID) {
      throw malformed(`${file}: it is not a database of ersd`);
    }
    return read(db);
  } catch (error) {
    throw explainSqlError(file, error);
  } finally {
    db?.close();
  }
}
