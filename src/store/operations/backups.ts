import type { Sql } from '../sqlite/sql.js';

export interface OwnBackup {
  name: string;
  /** The number rises with each backup, whatever the clock says. */
  number: number;
}

/** The backups that were made of this very database, or of the one that it was restored from. No other is rotated. */
export class Backups {
  constructor(private readonly sql: Sql) {}

  /** Lists the backups, the newest first. */
  all(): OwnBackup[] {
    return this.sql.all('SELECT name, number FROM backups ORDER BY number DESC');
  }

  add({ name, number }: OwnBackup): void {
    this.sql.transaction(() => this.sql.run('REPLACE INTO backups (name, number) VALUES (?, ?)', name, number));
  }

  forget(names: string[]): void {
    const text = 'DELETE FROM backups WHERE name IN (SELECT value FROM json_each(?))';
    this.sql.transaction(() => this.sql.run(text, JSON.stringify(names)));
  }
}
