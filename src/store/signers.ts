import type { Time } from '../base/time.js';
import { type Certificate, parseCertificate } from '../pki/certificate.js';
import type { CertificatePath } from '../pki/path.js';
import type { Revocation } from '../pki/revocation.js';
import type { Signer } from '../pki/signer.js';
import { noValidationData, type ValidationData } from '../pki/validation-data.js';
import { type Blobs, found } from './blobs.js';
import type { Sql } from './database.js';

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

/** The keys that signed stamps, with their paths and the cache of their revocation data. */
export class Signers {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  /** A trusted path is never given up for an untrusted one, nor a long untrusted one for a shorter. */
  save(signer: Signer, path: CertificatePath): number {
    return this.sql.transaction(() => {
      const key = JSON.stringify([path.certificates[0].id, signer.tokenSignature]);
      const values = {
        facts: JSON.stringify(signer),
        path: JSON.stringify(path.certificates.map(({ bytes }) => this.blobs.put(bytes))),
      };
      const id = this.sql.value<number>('SELECT id FROM signers WHERE key = ?', key);
      if (id === undefined)
        return this.sql.insert('INSERT INTO signers (key, facts, path) VALUES (@key, @facts, @path)', {
          ...values,
          key,
        });
      const known = this.get(id);
      if (signer.trusted || (!known.trusted && signer.certificates.length > known.certificates.length)) {
        this.sql.run('UPDATE signers SET facts = @facts, path = @path WHERE id = @id AND facts <> @facts', {
          ...values,
          id,
        });
      }
      return id;
    });
  }

  get(id: number): Signer {
    return JSON.parse(
      found(this.sql.value<string>('SELECT facts FROM signers WHERE id = ?', id), `signer ${id}`),
    ) as Signer;
  }

  certificates(id: number): Certificate[] {
    const path = found(this.sql.value<string>('SELECT path FROM signers WHERE id = ?', id), `signer ${id}`);
    return (JSON.parse(path) as number[]).map((blobId) => parseCertificate(this.blobs.get(blobId)));
  }

  /** The signer's path and the latest revocation data for it: what joins a token that is not yet covered. */
  validationData(id: number): ValidationData {
    const data = noValidationData();
    for (const certificate of this.certificates(id)) {
      data.certificates.push(certificate.bytes);
      const text = 'SELECT kind, answer FROM certificate_statuses WHERE certificate = ? AND answer IS NOT NULL';
      for (const { kind, answer } of this.sql.all<{ kind: Answer['kind']; answer: Buffer }>(text, certificate.id))
        data[kind].push(answer);
    }
    return data;
  }

  status(certificateId: string): KnownStatus | undefined {
    return this.sql.get(
      'SELECT asked_at askedAt, error, fresh_until freshUntil, length(answer) size FROM certificate_statuses WHERE certificate = ?',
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
