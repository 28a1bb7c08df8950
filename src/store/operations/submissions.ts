import type { Sql } from '../sqlite/sql.js';
import { NOT_IN_BIN } from './bin.js';

/** What lets a client's retry find the record that its first try made. */
export interface SubmissionRow {
  recordId: number;
  client: string;
  /** The client's idempotency key. */
  key: string;
  /** A hash of what was submitted, to tell a retry from another use of the key. */
  content: string;
  /** `digest:hex` of the first object, by which LTAP may name the record. */
  imprint: string | null;
}

const SUBMISSION = 'SELECT record_id recordId, client, key, content, imprint FROM submissions';

export class Submissions {
  constructor(private readonly sql: Sql) {}

  /** A new submission takes its key over from a record in the bin. */
  add(row: SubmissionRow): void {
    this.sql.run(
      'REPLACE INTO submissions (record_id, client, key, content, imprint) VALUES (@recordId, @client, @key, @content, @imprint)',
      { ...row },
    );
  }

  byKey(client: string, key: string): SubmissionRow | undefined {
    return this.sql.get(`${SUBMISSION} WHERE client = ? AND key = ? AND record_id ${NOT_IN_BIN}`, client, key);
  }

  of(recordId: number): SubmissionRow | undefined {
    return this.sql.get(`${SUBMISSION} WHERE record_id = ?`, recordId);
  }

  /** The submissions with this imprint, oldest first. */
  byImprint(imprint: string): SubmissionRow[] {
    return this.sql.all(
      `${SUBMISSION} WHERE imprint = ? AND record_id ${NOT_IN_BIN} ORDER BY record_id LIMIT 1000`,
      imprint,
    );
  }
}
