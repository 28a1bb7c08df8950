import { REFUSED } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Sql } from '../sqlite/sql.js';
import { NOT_IN_BIN } from './bin.js';

export interface AuditFailure {
  recordId: number;
  message: string;
}

const IS_REFUSED = `message LIKE '%: ${REFUSED}'`;
const FAILURE = 'SELECT record_id recordId, message FROM audit_failures';

/** The records that failed their last audit, and why. */
export class AuditFailures {
  constructor(private readonly sql: Sql) {}

  get(recordId: number): string | undefined {
    return this.sql.value<string>('SELECT message FROM audit_failures WHERE record_id = ?', recordId);
  }

  /**
   * Replaces what is known about the records from `firstId` to `lastId`. `keepRefused` is for a user who may read more
   * than the service.
   */
  replace(firstId: number, lastId: number, failures: AuditFailure[], now: Time, keepRefused = false): void {
    this.sql.transaction(() => {
      const text = `DELETE FROM audit_failures WHERE record_id BETWEEN ? AND ? AND NOT (? AND ${IS_REFUSED})`;
      this.sql.run(text, firstId, lastId, Number(keepRefused));
      this.add(failures, now);
    });
  }

  add(failures: AuditFailure[], now: Time): void {
    this.sql.transaction(() => {
      for (const { recordId, message } of failures) {
        this.sql.run(
          'REPLACE INTO audit_failures (record_id, message, found_at) SELECT id, ?, ? FROM records WHERE id = ?',
          message,
          now,
          recordId,
        );
      }
    });
  }

  /** Forgets a failure that was about this file, and no other. */
  clearFor(recordId: number, path: string): void {
    this.sql.run('DELETE FROM audit_failures WHERE record_id = ? AND instr(message, ?) = 1', recordId, `${path}: `);
  }

  first(limit: number): AuditFailure[] {
    return this.sql.all(`${FAILURE} WHERE record_id ${NOT_IN_BIN} LIMIT ?`, limit);
  }

  /** The files that could not be audited since they may not be read. */
  refused(): { recordId: number; path: string }[] {
    return this.sql
      .all<AuditFailure>(`${FAILURE} WHERE ${IS_REFUSED}`)
      .map(({ recordId, message }) => ({ recordId, path: message.slice(0, -`: ${REFUSED}`.length) }));
  }

  count(): number {
    return this.sql.value<number>(`SELECT count(*) FROM audit_failures WHERE record_id ${NOT_IN_BIN}`) ?? 0;
  }
}
