import type { Sql } from '../sqlite/sql.js';

/** Records whose own part of the evidence was found damaged. Nothing else about them is changed. */
export class DamagedRecords {
  constructor(private readonly sql: Sql) {}

  get(recordId: number): string | undefined {
    return this.sql.value<string>('SELECT message FROM damaged_records WHERE record_id = ?', recordId);
  }

  /** Asks in one query for a page of records, since a query for each costs as much as checking them. */
  among(records: { id: number }[]): Map<number, string> {
    const text = 'SELECT record_id, message FROM damaged_records WHERE record_id IN (SELECT value FROM json_each(?))';
    return new Map(this.sql.tuples<[number, string]>(text, JSON.stringify(records.map(({ id }) => id))));
  }

  /** Without a message, the record is sound again. */
  set(recordId: number, message: string | undefined): void {
    if (message === undefined) this.sql.run('DELETE FROM damaged_records WHERE record_id = ?', recordId);
    else this.sql.run('REPLACE INTO damaged_records SELECT id, ? FROM records WHERE id = ?', message, recordId);
  }

  ids(from = 0, to: number = Number.MAX_SAFE_INTEGER): number[] {
    const text = 'SELECT record_id FROM damaged_records WHERE record_id BETWEEN ? AND ? ORDER BY record_id';
    return this.sql.tuples<[number]>(text, from, to).flat();
  }

  byCohort(): { cohortId: number; classId: number | null; records: number }[] {
    return this.sql.all(`SELECT cohort_id cohortId, class_id classId, count(*) records
      FROM damaged_records CROSS JOIN records r ON r.id = record_id LEFT JOIN class_members USING (cohort_id) GROUP BY cohort_id`);
  }
}
