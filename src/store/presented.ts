import type { Digest, Hashes } from '../pki/digests.js';
import type { Sql } from './sql.js';

/** Hashes that ersd computed from data that a client presented and that matched the stored hash. */
export class Presented {
  constructor(private readonly sql: Sql) {}

  get(recordId: number, position: number): Hashes {
    return Object.fromEntries(
      this.sql.tuples<[Digest, Buffer]>(
        'SELECT digest, hash FROM presented WHERE record_id = ? AND position = ?',
        recordId,
        position,
      ),
    );
  }

  set(recordId: number, position: number, hashes: Hashes): void {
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
  clear(recordId: number): void {
    this.sql.run('DELETE FROM presented WHERE record_id = ?', recordId);
  }
}
