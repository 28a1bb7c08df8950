import type { Sql } from '../sqlite/sql.js';

/**
 * The proofs that were erased on purpose. Any other that is found in a backup or an export, and not here, was lost.
 * An erased proof can be imported again, so each has a count, by which two databases tell whose word is the later.
 */
export class Erased {
  constructor(private readonly sql: Sql) {}

  add(proofs: Buffer[]): void {
    const text = 'INSERT INTO erased VALUES (?, 1) ON CONFLICT DO UPDATE SET times = times + 1';
    for (const proof of proofs) this.sql.run(text, proof);
  }

  times(proof: Buffer): number {
    return this.sql.value<number>('SELECT times FROM erased WHERE proof = ?', proof) ?? 0;
  }

  all(): [proof: Buffer, times: number][] {
    return this.sql.tuples('SELECT proof, times FROM erased');
  }

  /** Takes over what another database has noted. */
  merge(notes: [proof: Buffer, times: number][]): void {
    const text = 'INSERT INTO erased VALUES (?, ?) ON CONFLICT DO UPDATE SET times = max(times, excluded.times)';
    for (const [proof, times] of notes) this.sql.run(text, proof, times);
  }
}
