import type { Time } from '../../base/time.js';
import { childrenOf, context, readDer } from '../../codec/der/reader.js';
import { frame, sequence } from '../../codec/der/writer.js';
import { itemsIn, noValidationData, type ValidationData } from '../../pki/cms/validation-data.js';
import { type CertificateStatus, isFinal, isGraver, type Revocation } from '../../pki/revocation/revocation.js';
import { damageFoundBy } from '../damage.js';
import type { Sql, Value } from '../sqlite/sql.js';

/** The outcome of the last question about a certificate. */
export interface LastQuestion {
  askedAt: Time;
  error: string | null;
}

/** The latest revocation data, by certificate fingerprint. What it says is read from its signed bytes alone. */
export class CertificateStatuses {
  constructor(private readonly sql: Sql) {}

  get(certificateId: string): LastQuestion | undefined {
    return this.sql.get(
      'SELECT asked_at askedAt, error FROM certificate_statuses WHERE certificate = ?',
      certificateId,
    );
  }

  /** The stored revocation data for a certificate. It is empty if there is none, or none that can be read. */
  answer(certificateId: string): ValidationData {
    const row = this.sql.get<{ kind: string; answer: Buffer }>(
      'SELECT kind, answer FROM certificate_statuses WHERE certificate = ? AND answer IS NOT NULL',
      certificateId,
    );
    const data = noValidationData();
    if (row?.kind === 'ocsp' || row?.kind === 'crls') data[row.kind].push(row.answer);
    if (row?.kind !== 'several') return data;
    damageFoundBy(() => {
      const [certificates = [], crls = [], ocsp = []] = childrenOf(readDer(row.answer)).map((list) =>
        childrenOf(list).map(({ bytes }) => bytes),
      );
      Object.assign(data, { certificates, crls, ocsp });
    });
    return data;
  }

  saveAnswer(certificateId: string, { evidence, freshUntil, revocation }: CertificateStatus, now: Time): void {
    const [only, more] = itemsIn(evidence);
    const lists = [evidence.certificates, evidence.crls, evidence.ocsp].map((list, index) =>
      frame(context(index), more ? list : []),
    );
    const [kind, answer] = only && !more ? [evidence.ocsp[0] ? 'ocsp' : 'crls', only] : ['several', sequence(...lists)];
    const text =
      'REPLACE INTO certificate_statuses (certificate, asked_at, kind, fresh_until, revocation, answer) VALUES (?, ?, ?, ?, ?, ?)';
    this.sql.transaction(() =>
      this.sql.run(text, certificateId, now, kind, freshUntil, revocation ? JSON.stringify(revocation) : null, answer),
    );
  }

  /** Notes a question that failed. The last good answer stays. */
  saveFailure(certificateId: string, error: string, now: Time): void {
    const text =
      'INSERT INTO certificate_statuses (certificate, asked_at, error) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET asked_at = excluded.asked_at, error = excluded.error';
    this.sql.transaction(() => this.sql.run(text, certificateId, now, error));
  }

  /** Takes over another database's answers that say more than ours. An expired signer's cannot be fetched again. */
  adopt(other: CertificateStatuses): void {
    const columns = 'certificate, asked_at, kind, fresh_until, revocation, answer';
    const text = `INSERT INTO certificate_statuses (${columns}) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
      SET (kind, fresh_until, revocation, answer) = (excluded.kind, excluded.fresh_until, excluded.revocation, excluded.answer)
      WHERE answer IS NULL OR (revocation IS NULL AND (excluded.revocation IS NOT NULL OR excluded.fresh_until > fresh_until)) OR ?`;
    for (const row of other.sql.tuples<Value[]>(
      `SELECT ${columns} FROM certificate_statuses WHERE answer IS NOT NULL`,
    )) {
      const [theirs, ours] = [other, this].map((statuses) => statuses.revocationOf(String(row[0])));
      this.sql.run(text, ...row, Number(theirs !== undefined && isFinal(theirs) && isGraver(theirs, ours)));
    }
  }

  private revocationOf(certificateId: string): Revocation | undefined {
    const text = 'SELECT revocation FROM certificate_statuses WHERE certificate = ? AND json_valid(revocation)';
    const found = this.sql.value<string>(text, certificateId);
    return found === undefined ? undefined : (JSON.parse(found) as Revocation);
  }

  /** The revocations on record. They are only for counting, and no verdict goes by them. */
  revocationsFound(): Revocation[] {
    return this.sql
      .tuples<[string]>('SELECT revocation FROM certificate_statuses WHERE json_valid(revocation)')
      .map(([revocation]) => JSON.parse(revocation) as Revocation);
  }
}
