import { type Certificate, parseCertificate } from '../pki/certificate.js';
import type { CertificatePath } from '../pki/path.js';
import type { Signer } from '../pki/signer.js';
import { noValidationData, type ValidationData } from '../pki/validation-data.js';
import type { Blobs } from './blobs.js';
import type { CertificateStatuses } from './certificate-statuses.js';
import { found } from './damage.js';
import type { Sql } from './sql.js';

/** The keys that signed stamps, with their paths. */
export class Signers {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
    private readonly statuses: CertificateStatuses,
  ) {}

  /** A trusted path is never given up for an untrusted one, nor a long untrusted one for a shorter. */
  save(signer: Signer, path: CertificatePath): number {
    return this.sql.transaction(() => {
      const key = JSON.stringify([path.certificates[0].id, { ...signer.tokenSignature, certifiedSince: undefined }]);
      const values = {
        facts: JSON.stringify(signer),
        path: JSON.stringify(path.certificates.map(({ bytes }) => this.blobs.put(bytes))),
      };
      const id = this.sql.value<number>('SELECT id FROM signers WHERE key = ?', key);
      if (id === undefined) {
        return this.sql.insert('INSERT INTO signers (key, facts, path) VALUES (@key, @facts, @path)', {
          ...values,
          key,
        });
      }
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

  /** Whether any stamp is from the development authority. */
  anyDevelopment(): boolean {
    const text = "SELECT 1 FROM signers s CROSS JOIN stamps ON signer_id = s.id WHERE facts ->> 'development' LIMIT 1";
    return this.sql.value<number>(text) !== undefined;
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
      const answer = this.statuses.answer(certificate.id);
      if (answer) data[answer.kind].push(answer.bytes);
    }
    return data;
  }
}
