import type { Time } from '../base/time.js';
import { NOT_IN_BIN } from './bin.js';
import type { Sql } from './sql.js';

/** The records that failed their last audit, and why. */
export class AuditFailures {
  constructor(private readonly sql: Sql) {}

  get(recordId: number): string | undefined {
    return this.sql.value<string>('SELECT message FROM audit_failures WHERE record_id = ?', recordId);
  }

  /** Replaces what is known about the records from `firstId` to `lastId`. */
  replace(firstId: number, lastId: number, failures: { recordId: number; message: string }[], now: Time): void {
    this.sql.transaction(() => {
      this.sql.run('DELETE FROM audit_failures WHERE record_id BETWEEN ? AND ?', firstId, lastId);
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

  count(): number {
    return this.sql.value<number>(`SELECT count(*) FROM audit_failures WHERE record_id ${NOT_IN_BIN}`) ?? 0;
  }
}
