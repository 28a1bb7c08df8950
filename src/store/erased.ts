import type { Sql } from './sql.js';

/** The proofs that were erased on purpose. Any other that is found in a backup or an export, and not here, was lost. */
export class Erased {
  constructor(private readonly sql: Sql) {}

  add(proofs: Buffer[]): void {
    for (const proof of proofs) this.sql.run('INSERT OR IGNORE INTO erased VALUES (?)', proof);
  }

  has(proof: Buffer): boolean {
    return this.sql.value('SELECT 1 FROM erased WHERE proof = ?', proof) !== undefined;
  }

  all(): Buffer[] {
    return this.sql.tuples<[Buffer]>('SELECT proof FROM erased').flat();
  }
}
