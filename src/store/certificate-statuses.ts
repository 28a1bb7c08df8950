import type { Time } from '../base/time.js';
import type { Revocation } from '../pki/revocation.js';
import type { Sql } from './sql.js';

/** The outcome of the last question about a certificate, and the last good answer. */
export interface KnownStatus {
  askedAt: Time;
  error: string | null;
  freshUntil: Time | null;
  /** The answer's size. */
  size: number | null;
}

export interface Answer {
  kind: 'ocsp' | 'crls';
  bytes: Buffer;
  freshUntil: Time;
  revocation?: Revocation;
}

/** The latest revocation data, by certificate fingerprint. */
export class CertificateStatuses {
  constructor(private readonly sql: Sql) {}

  get(certificateId: string): KnownStatus | undefined {
    return this.sql.get(
      'SELECT asked_at askedAt, error, fresh_until freshUntil, length(answer) size FROM certificate_statuses WHERE certificate = ?',
      certificateId,
    );
  }

  answer(certificateId: string): Pick<Answer, 'kind' | 'bytes'> | undefined {
    return this.sql.get(
      'SELECT kind, answer bytes FROM certificate_statuses WHERE certificate = ? AND answer IS NOT NULL',
      certificateId,
    );
  }

  saveAnswer(certificateId: string, { kind, bytes, freshUntil, revocation }: Answer, now: Time): void {
    const text =
      'REPLACE INTO certificate_statuses (certificate, asked_at, kind, fresh_until, revocation, answer) VALUES (?, ?, ?, ?, ?, ?)';
    this.sql.transaction(() =>
      this.sql.run(text, certificateId, now, kind, freshUntil, revocation ? JSON.stringify(revocation) : null, bytes),
    );
  }

  /** The last good answer stays. */
  saveFailure(certificateId: string, error: string, now: Time): void {
    const text =
      'INSERT INTO certificate_statuses (certificate, asked_at, error) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET asked_at = excluded.asked_at, error = excluded.error';
    this.sql.transaction(() => this.sql.run(text, certificateId, now, error));
  }

  revocations(): Map<string, Revocation> {
    const rows = this.sql.tuples<[string, string]>(
      'SELECT certificate, revocation FROM certificate_statuses WHERE revocation IS NOT NULL',
    );
    return new Map(rows.map(([certificate, revocation]) => [certificate, JSON.parse(revocation) as Revocation]));
  }
}
