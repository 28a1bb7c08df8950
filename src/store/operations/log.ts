// What was decided about records, by whom and why. Entries are only ever added.

import { randomUUID } from 'node:crypto';
import type { Time } from '../../base/time.js';
import { lastPathsOf, type StoredRecord } from '../evidence/record.js';
import type { Sql } from '../sqlite/sql.js';

export type Action =
  | 'delete'
  | 'undelete'
  | 'erase'
  | 'keep'
  | 'hold'
  | 'release'
  | 'accept'
  | 'accept-signatures'
  | 'relocate'
  | 'pass-on'
  | 'import'
  | 'restore'
  | 'share-backups'
  | 'acknowledge';

/** Who decides, and why. */
export interface Author {
  by: string;
  reason?: string | null;
}

/** The author of decisions that follow from the configuration, or from the passing of time. */
export const BY_ERSD = 'ersd';

export interface NewLogEntry extends Author {
  time: Time;
  action: Action;
  details?: Record<string, unknown>;
}

export interface LogEntry extends Required<NewLogEntry> {
  id: number;
  /** Unlike `id`, the key is the same in every database that has the entry. */
  key: string;
  /** The identity of the archive that wrote it. */
  archive: string;
}

/** A record, and where its data was at the time. Another archive's entry may name a record that this one lacks. */
export type LogSubject = [recordId: number | null, path: string | null];

export function subjectsOf(records: StoredRecord[]): LogSubject[] {
  return records.flatMap(({ id, objects }): LogSubject[] => {
    const paths = lastPathsOf(objects);
    return paths.length > 0 ? paths.map((path) => [id, path]) : [[id, null]];
  });
}

type Row = Omit<LogEntry, 'details'> & { details: string };

const ENTRY = 'SELECT id, key, archive, time, action, actor "by", reason, details FROM log';

export class DecisionLog {
  constructor(
    private readonly sql: Sql,
    private readonly identity: () => string,
  ) {}

  /** Call inside the transaction that the entry tells of. Returns the entry's id. */
  add(entry: NewLogEntry & Partial<Pick<LogEntry, 'key' | 'archive'>>, subjects: LogSubject[] = []): number {
    const { key = randomUUID(), archive = this.identity(), time, action, by, reason = null, details = {} } = entry;
    const id = this.sql.insert(
      'INSERT INTO log (key, archive, time, action, actor, reason, details) VALUES (?, ?, ?, ?, ?, ?, ?)',
      ...[key, archive, time, action, by, reason, JSON.stringify(details)],
    );
    this.addSubjects(id, subjects);
    return id;
  }

  addSubjects(entryId: number, subjects: LogSubject[]): void {
    const values = subjects.flatMap(([recordId, path]) => [entryId, recordId, path]);
    this.sql.insertRows('log_records', ['entry_id', 'record_id', 'path'], values);
  }

  /** The entries, oldest first. A clock that was set back does not change the order of one archive's entries. */
  entries(ids?: number[]): LogEntry[] {
    const text = `SELECT * FROM (${ENTRY} ORDER BY max(time) OVER (PARTITION BY archive ORDER BY id), id)`;
    const wanted = ids && new Set(ids);
    return this.sql
      .all<Row>(text)
      .filter(({ id }) => wanted?.has(id) ?? true)
      .map(entryOf);
  }

  idOf(key: string): number | undefined {
    return this.sql.value<number>('SELECT id FROM log WHERE key = ?', key);
  }

  subjectsOf(entryId: number): LogSubject[] {
    return this.sql.bulk<LogSubject>('record_id, path', 'log_records WHERE entry_id = ?', entryId);
  }

  /** The ids of the entries that name one of these records, or a path at or under `top`. */
  about(recordIds: number[], top: string | null): number[] {
    const byPath = `SELECT entry_id FROM log_records
      WHERE @top IS NOT NULL AND (path = @top OR instr(path, rtrim(@top, '/') || '/') = 1)`;
    const text = `SELECT entry_id FROM json_each(@ids) CROSS JOIN log_records ON record_id = value UNION ${byPath}`;
    return this.sql.tuples<[number]>(text, { ids: JSON.stringify(recordIds), top }).flat();
  }

  /** Picks the records that some entry with this action names. */
  recordsNamedBy(action: Action, recordIds: number[]): Set<number> {
    const source = `json_each(?) CROSS JOIN log_records ON record_id = value CROSS JOIN log l ON l.id = entry_id WHERE action = ?`;
    return new Set(this.sql.bulk<[number]>('record_id', source, JSON.stringify(recordIds), action).flat());
  }
}

function entryOf(row: Row): LogEntry {
  return { ...row, details: JSON.parse(row.details) as LogEntry['details'] };
}
