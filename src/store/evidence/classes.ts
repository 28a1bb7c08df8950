// The derived tables: which stamped cohorts are alike, and how many records each such class has. They hold no
// verdict, and can be dropped and filled again from the evidence.

import type { State } from '../operations/state.js';
import type { Sql } from '../sqlite/sql.js';

export interface ClassRow {
  id: number;
  /** Null if the class is closed, and its members wait to be sorted anew. */
  key: string | null;
  shape: string | null;
  /** JSON: the least and the greatest of each of its members' marks, which verdict/classes/marks.ts explains. */
  span: string | null;
  records: number;
  bytes: number;
  /** The id of the class's first cohort. */
  sampleId: number | null;
}

export interface Member {
  cohortId: number;
  records: number;
  bytes: number;
  /** The marks as they were stored, and so perhaps damaged. Null for a cohort that has not been judged yet. */
  marks: unknown;
}

type MemberRow = [cohortId: number, records: number, bytes: number, marks: unknown];

/** A class has this instead of a shape if its members had one shape, and have had the same timestamp renewal since. */
export const RENEWED = 'renewed';

/** The class of cohorts that are new, or whose evidence has changed. */
const UNSORTED = 0;

const CLASS = `SELECT id, key, shape, span, records, bytes,
  (SELECT min(cohort_id) FROM class_members WHERE class_id = classes.id) sampleId FROM classes`;
const STAMPED = 'cohorts WHERE records > 0 AND strand_id IS NOT NULL';

export class Classes {
  constructor(
    private readonly sql: Sql,
    private readonly state: State,
  ) {}

  all(): ClassRow[] {
    return this.sql.all(`${CLASS} ORDER BY id`);
  }

  /** Whether these rows account for every stamped record. */
  addUp(rows: ClassRow[]): boolean {
    const total = rows.reduce((sum, { records }) => sum + records, 0);
    return total === this.stampedRecords() && rows.every(({ records, sampleId }) => records > 0 && sampleId !== null);
  }

  stampedRecords(): number {
    return this.state.get('stampedRecords') ?? 0;
  }

  idOf(cohortId: number): number | undefined {
    return this.sql.value<number>('SELECT class_id FROM class_members WHERE cohort_id = ?', cohortId);
  }

  of(cohortId: number): ClassRow | undefined {
    return this.sql.get(`${CLASS} WHERE id = ?`, this.idOf(cohortId) ?? null);
  }

  closed(): ClassRow[] {
    return this.sql.all(`${CLASS} WHERE key IS NULL`);
  }

  spanOf(key: string): string | null {
    return this.sql.value<string>('SELECT span FROM classes WHERE key = ?', key) ?? null;
  }

  /** The members of a class in the order of their ids. Without a class, it gives all stamped cohorts. */
  members(classId: number | undefined, after = 0, limit = -1): Member[] {
    const rows = this.memberRows(classId, after, limit);
    return rows.map(([cohortId, records, bytes, marks]) => ({ cohortId, records, bytes, marks }));
  }

  marksOf(cohortId: number): unknown {
    const text = 'SELECT marks FROM class_members WHERE cohort_id = ? AND json_valid(marks)';
    return JSON.parse(this.sql.value<string>(text, cohortId) ?? 'null');
  }

  private memberRows(classId: number | undefined, after: number, limit: number): MemberRow[] {
    if (classId === undefined) {
      return this.sql.tuples(
        `SELECT id, records, bytes, NULL FROM ${STAMPED} AND id > ? ORDER BY id LIMIT ?`,
        after,
        limit,
      );
    }
    const source = `(SELECT * FROM class_members LEFT JOIN cohorts ON id = cohort_id
      WHERE class_id = ? AND cohort_id > ? ORDER BY cohort_id LIMIT ?)`;
    const columns = 'cohort_id, ifnull(records, 0), ifnull(bytes, 0), iif(json_valid(marks), json(marks), NULL)';
    return this.sql.bulk<MemberRow>(columns, source, classId, after, limit).sort((a, b) => a[0] - b[0]);
  }

  memberIds(classId: number): number[] {
    const text = 'SELECT json_group_array(cohort_id) FROM class_members WHERE class_id = ?';
    return JSON.parse(this.sql.value<string>(text, classId) ?? '[]') as number[];
  }

  /** Makes or widens a class, and returns its id. */
  save(key: string, shape: string, span: string): number {
    const text = `INSERT INTO classes (key, shape, span) VALUES (?, ?, ?)
      ON CONFLICT DO UPDATE SET shape = excluded.shape, span = excluded.span RETURNING id`;
    return this.sql.value<number>(text, key, shape, span) ?? UNSORTED;
  }

  /** Closes a class: no cohort joins it any more, and it ends when the last has left. */
  close(classId: number): void {
    this.sql.transaction(() => this.sql.run('UPDATE classes SET key = NULL WHERE id = ?', classId));
  }

  /** Moves cohorts to the class `to`, but leaves out any that is no longer in the class `from`. */
  move(cohortIds: number[], from: number, to: number): void {
    if (from === to) return;
    const among = 'cohort_id IN (SELECT value FROM json_each(?)) AND +class_id = ?';
    const ids = JSON.stringify(cohortIds);
    const [[records, bytes] = [0, 0]] = this.sql.tuples<[number, number]>(
      `SELECT total(records), total(bytes) FROM class_members JOIN cohorts ON id = cohort_id WHERE ${among}`,
      ids,
      from,
    );
    this.sql.run(`UPDATE class_members SET class_id = ? WHERE ${among}`, to, ids, from);
    this.count(to, records, bytes);
    this.count(from, -records, -bytes);
  }

  setMarks(cohortId: number, marks: number[]): void {
    this.sql.run('UPDATE class_members SET marks = ? WHERE cohort_id = ?', JSON.stringify(marks), cohortId);
  }

  unsort(cohortId: number): void {
    this.sql.transaction(() => this.move([cohortId], this.idOf(cohortId) ?? UNSORTED, UNSORTED));
  }

  /**
   * Call this for strands that have just been linked to one strand, with the same validation data. The cohorts that
   * start at them leave their classes together. Cohorts that reach them by way of another strand stay as alike as they
   * were.
   */
  noteRenewal(strandIds: number[]): void {
    const text = `SELECT class_id, json_group_array(cohort_id) FROM json_each(?) CROSS JOIN cohorts c ON strand_id = value
      CROSS JOIN class_members ON cohort_id = c.id GROUP BY class_id`;
    const close =
      'INSERT INTO classes (shape, span) SELECT ?, span FROM classes WHERE id = ? AND key IS NOT NULL RETURNING id';
    for (const [from, ids] of this.sql.tuples<[number, string]>(text, JSON.stringify(strandIds))) {
      this.move(JSON.parse(ids) as number[], from, this.sql.value<number>(close, RENEWED, from) ?? UNSORTED);
    }
  }

  /** Follows a change in a stamped cohort's counts. */
  adjust(cohortId: number, records: number, bytes: number, isEmptyNow: boolean): void {
    this.sql.run('INSERT OR IGNORE INTO class_members (cohort_id, class_id) VALUES (?, ?)', cohortId, UNSORTED);
    const classId = this.idOf(cohortId) ?? UNSORTED;
    if (isEmptyNow) this.sql.run('DELETE FROM class_members WHERE cohort_id = ?', cohortId);
    this.count(classId, records, bytes);
    this.state.increase('stampedRecords', records);
  }

  private count(id: number, records: number, bytes: number): void {
    const text = `INSERT INTO classes (id, records, bytes) VALUES (?, ?, ?)
      ON CONFLICT DO UPDATE SET records = records + excluded.records, bytes = bytes + excluded.bytes`;
    this.sql.run(text, id, records, bytes);
    if (records > 0) return;
    this.sql.run(
      'DELETE FROM classes WHERE id = @id AND NOT EXISTS (SELECT 1 FROM class_members WHERE class_id = @id)',
      { id },
    );
  }

  /** Counts every cohort's records again, and leaves all of them to be sorted anew. */
  reset(): void {
    this.sql.transaction(() => {
      const counted = '(SELECT count(*) FROM records WHERE cohort_id = cohorts.id)';
      this.sql.db.exec(`
        UPDATE cohorts SET records = ${counted} WHERE records <> ${counted};
        DELETE FROM class_members;
        DELETE FROM classes;
        INSERT INTO class_members (cohort_id, class_id) SELECT id, ${UNSORTED} FROM ${STAMPED};
        INSERT INTO classes (id, records, bytes) SELECT ${UNSORTED}, total(records), total(bytes) FROM ${STAMPED} HAVING count(*) > 0`);
      this.state.set('stampedRecords', this.all()[0]?.records ?? 0);
    });
  }
}
