import type { Sql } from './database.js';

/** How a record came in through an API. */
export interface SubmissionRow {
  recordId: number;
  client: string;
  /** The client's idempotency key. */
  key: string | null;
  /** A hash of what was submitted, to tell a retry from another use of the key. */
  content: string;
  /** `digest:hex` of the first object, by which LTAP may name the record. */
  imprint: string | null;
}

const SUBMISSION = 'SELECT record_id recordId, client, key, content, imprint FROM submissions';

export class Submissions {
  constructor(private readonly sql: Sql) {}

  add(row: SubmissionRow): void {
    this.sql.run(
      'INSERT INTO submissions (record_id, client, key, content, imprint) VALUES (@recordId, @client, @key, @content, @imprint)',
      { ...row },
    );
  }

  of(recordId: number): SubmissionRow | undefined {
    return this.sql.get(`${SUBMISSION} WHERE record_id = ?`, recordId);
  }

  byKey(client: string, key: string): SubmissionRow | undefined {
    return this.sql.get(`${SUBMISSION} WHERE client = ? AND key = ?`, client, key);
  }

  /** Oldest first. */
  byImprint(imprint: string): SubmissionRow[] {
    return this.sql.all(`${SUBMISSION} WHERE imprint = ? ORDER BY record_id LIMIT 1000`, imprint);
  }
}
