import { type Digest, fingerprint, type Hashes } from '../../pki/digests.js';
import type { Sql } from '../sqlite/sql.js';

/** Hashes that ersd computed from data that a client presented and that matched the stored hash. */
export class Presented {
  constructor(private readonly sql: Sql) {}

  get(recordId: number, position: number): Hashes {
    const text = 'SELECT digest, hash, seal FROM presented WHERE record_id = ? AND position = ?';
    const rows = this.sql.tuples<[Digest, Buffer, string | null]>(text, recordId, position);
    return Object.fromEntries(
      rows.filter(
        ([digest, hash, checksum]) => checksum === null || checksum === checksumOf(recordId, position, digest, hash),
      ),
    );
  }

  set(recordId: number, position: number, hashes: Hashes): void {
    const text = 'REPLACE INTO presented (record_id, position, digest, hash, seal) VALUES (?, ?, ?, ?, ?)';
    for (const [digest, hash] of Object.entries(hashes)) {
      this.sql.run(text, recordId, position, digest, hash, checksumOf(recordId, position, digest, hash));
    }
  }

  /** A presentation serves one renewal. */
  clear(recordId: number): void {
    this.sql.run('DELETE FROM presented WHERE record_id = ?', recordId);
  }
}

/** No data is left to check a presented hash against, and a renewal would make a flipped bit in it permanent. */
function checksumOf(recordId: number, position: number, digest: string, hash: Buffer): string {
  return fingerprint(`${recordId} ${position} ${digest} ${hash.toString('hex')}`).slice(0, 16);
}
