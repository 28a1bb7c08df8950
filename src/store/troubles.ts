import type { Time } from '../base/time.js';
import type { Digest, Hashes } from '../pki/digests.js';
import type { Sql } from './database.js';

/** Why a record missed its hash-tree renewal. */
export interface Block {
  code: string;
  message: string;
  /** The sizes and times of its files when their content was found changed. */
  seen: string | null;
  triedAt: Time;
}

/** What keeps single records from being renewed or from passing an audit, and what clients gave to mend it. */
export class Troubles {
  constructor(private readonly sql: Sql) {}

  block(recordId: number): Block | undefined {
    return this.sql.get('SELECT code, message, seen, tried_at triedAt FROM blocks WHERE record_id = ?', recordId);
  }

  setBlock(recordId: number, block: Block): void {
    const text =
      'REPLACE INTO blocks (record_id, code, message, seen, tried_at) SELECT id, @code, @message, @seen, @triedAt FROM records WHERE id = @recordId';
    this.sql.run(text, { ...block, recordId });
  }

  clearBlock(recordId: number): void {
    this.sql.run('DELETE FROM blocks WHERE record_id = ?', recordId);
  }

  /** Hashes that ersd computed from data that a client presented and that matched the stored hash. */
  presented(recordId: number, position: number): Hashes {
    return Object.fromEntries(
      this.sql.tuples<[Digest, Buffer]>(
        'SELECT digest, hash FROM presented WHERE record_id = ? AND position = ?',
        recordId,
        position,
      ),
    );
  }

  setPresented(recordId: number, position: number, hashes: Hashes): void {
    for (const [digest, hash] of Object.entries(hashes)) {
      this.sql.run(
        'REPLACE INTO presented (record_id, position, digest, hash) VALUES (?, ?, ?, ?)',
        recordId,
        position,
        digest,
        hash,
      );
    }
  }

  /** A presentation serves one renewal. */
  clearPresented(recordId: number): void {
    this.sql.run('DELETE FROM presented WHERE record_id = ?', recordId);
  }

  auditFailure(recordId: number): string | undefined {
    return this.sql.value<string>('SELECT message FROM audit_failures WHERE record_id = ?', recordId);
  }

  /** Replaces what is known about the records from `firstId` to `lastId`. */
  setAuditFailures(
    firstId: number,
    lastId: number,
    failures: { recordId: number; message: string }[],
    now: Time,
  ): void {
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

  auditFailureCount(): number {
    return this.sql.value<number>('SELECT count(*) FROM audit_failures') ?? 0;
  }
}
