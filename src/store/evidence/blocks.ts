import type { Time } from '../../base/time.js';
import { NOT_IN_BIN } from '../operations/bin.js';
import type { Sql } from '../sqlite/sql.js';

/** Why a record missed its hash-tree renewal. */
export interface Block {
  code: string;
  message: string;
  /** The sizes and times of its files when their content was found changed. */
  seen: string | null;
  triedAt: Time;
}

export class Blocks {
  constructor(private readonly sql: Sql) {}

  get(recordId: number): Block | undefined {
    return this.sql.get('SELECT code, message, seen, tried_at triedAt FROM blocks WHERE record_id = ?', recordId);
  }

  set(recordId: number, block: Block): void {
    const text =
      'REPLACE INTO blocks (record_id, code, message, seen, tried_at) SELECT id, @code, @message, @seen, @triedAt FROM records WHERE id = @recordId';
    this.sql.run(text, { ...block, recordId });
  }

  /** The records whose data was found gone at or after `time`. */
  lostSince(time: Time): number[] {
    const text = "SELECT record_id FROM blocks WHERE code IN ('missing', 'changed') AND tried_at >= ?";
    return this.sql.tuples<[number]>(text, time).flat();
  }

  /** The records whose data was found to need thawing. */
  cold(): number[] {
    const text = `SELECT record_id FROM blocks WHERE code = 'cold' AND record_id ${NOT_IN_BIN}`;
    return this.sql.tuples<[number]>(text).flat();
  }

  first(limit: number): { recordId: number; message: string }[] {
    return this.sql.all(`SELECT record_id recordId, message FROM blocks WHERE record_id ${NOT_IN_BIN} LIMIT ?`, limit);
  }

  clear(recordId: number): void {
    this.sql.run('DELETE FROM blocks WHERE record_id = ?', recordId);
  }
}
