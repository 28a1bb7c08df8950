import type { Time } from '../../base/time.js';
import type { Sql } from '../sqlite/sql.js';

/** A legal hold on one record. It is known by the log's entry that placed it. */
export interface Hold {
  recordId: number;
  entryId: number;
  /** The key of that log entry. */
  key: string;
  since: Time;
  by: string;
  reason: string;
}

/** A record may be under several holds. While it is under any, its cohort has the trait `held`. */
export class Holds {
  constructor(private readonly sql: Sql) {}

  among(recordIds: number[]): Hold[] {
    return this.sql
      .bulk<[number, number, string, Time, string, string]>(
        "record_id, entry_id, l.key, time, actor, ifnull(reason, '')",
        'json_each(?) CROSS JOIN holds ON record_id = value CROSS JOIN log l ON l.id = entry_id',
        JSON.stringify(recordIds),
      )
      .map(([recordId, entryId, key, since, by, reason]) => ({ recordId, entryId, key, since, by, reason }));
  }

  recordIds(): number[] {
    return this.sql.tuples<[number]>('SELECT DISTINCT record_id FROM holds ORDER BY record_id').flat();
  }

  add(recordIds: number[], entryId: number): void {
    this.sql.run('INSERT OR IGNORE INTO holds SELECT value, ? FROM json_each(?)', entryId, JSON.stringify(recordIds));
  }

  remove(holds: Hold[]): void {
    for (const { recordId, entryId } of holds) {
      this.sql.run('DELETE FROM holds WHERE record_id = ? AND entry_id = ?', recordId, entryId);
    }
  }
}
