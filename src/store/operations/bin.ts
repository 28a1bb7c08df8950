import type { Time } from '../../base/time.js';
import type { Sql } from '../sqlite/sql.js';

/** This condition is for queries that do not join the record's cohort, and so cannot ask for its trait `deleted`. */
export const NOT_IN_BIN = 'NOT IN (SELECT record_id FROM bin)';

/** The records that are kept, or those in the bin, or both. */
export type Scope = 'kept' | 'bin' | 'any';

/** For each scope, the SQL that follows a record's id in a condition. */
export const IN_SCOPE: Record<Scope, string> = {
  kept: NOT_IN_BIN,
  bin: 'IN (SELECT record_id FROM bin)',
  any: 'IS NOT NULL',
};

const AMONG = 'record_id IN (SELECT value FROM json_each(?))';

/** The deleted records that can still be brought back, and since when each has been there. */
export class Bin {
  constructor(private readonly sql: Sql) {}

  add(recordIds: number[], since: Time): void {
    this.sql.run('REPLACE INTO bin SELECT value, ? FROM json_each(?)', since, JSON.stringify(recordIds));
  }

  remove(recordIds: number[]): void {
    this.sql.run(`DELETE FROM bin WHERE ${AMONG}`, JSON.stringify(recordIds));
  }

  since(recordId: number): Time | undefined {
    return this.sql.value<Time>('SELECT since FROM bin WHERE record_id = ?', recordId);
  }

  /** The records that have been in the bin since `until` or longer. */
  recordIds(until: Time = Number.MAX_SAFE_INTEGER): number[] {
    const ids = this.sql.bulk<[number]>('record_id', 'bin WHERE since <= ?', until).flat();
    return ids.sort((a, b) => a - b);
  }

  /** Starts the time in the bin again at `now`, for the records whose start lies outside the bounds. */
  restartOutside(earliest: Time, latest: Time, now: Time): void {
    const outside = 'since < @earliest OR since > @latest';
    if (this.sql.value(`SELECT 1 FROM bin WHERE ${outside} LIMIT 1`, { earliest, latest }) === undefined) return;
    this.sql.transaction(() => this.sql.run(`UPDATE bin SET since = @now WHERE ${outside}`, { earliest, latest, now }));
  }
}
