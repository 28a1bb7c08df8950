import { type Signer, signerOf } from '../../pki/cms/signer.js';
import type { HoldingSignature } from '../../pki/cms/token.js';
import { type Certificate, DEVELOPMENT_NOTICE, parseCertificate } from '../../pki/x509/certificate.js';
import type { CertificatePath } from '../../pki/x509/path-defects.js';
import { damageFoundBy, found } from '../damage.js';
import type { Blobs } from '../evidence/blobs.js';
import type { Sql } from '../sqlite/sql.js';

const MAX_CERTIFICATES = 64;

/** The keys that signed stamps, each with the certificates seen above it. The verifier picks the path. */
export class Signers {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  save({ certificate, use }: HoldingSignature, paths: [CertificatePath, ...CertificatePath[]]): number {
    return this.sql.transaction(() => {
      const key = JSON.stringify([certificate.id, { ...use, certifiedSince: undefined }]);
      const id = this.idFor(key, () => JSON.stringify(signerOf(paths[0], use)));
      this.learn(id, paths);
      return id;
    });
  }

  /** A certificate is never given up: a newer one for the same CA may not serve an older token. */
  learn(id: number, paths: CertificatePath[]): void {
    const known = this.certificates(id);
    // Anyone can make untrusted paths, so they must not use up `MAX_CERTIFICATES`.
    const offered = paths.filter(({ trusted }) => trusted || known.length < MAX_CERTIFICATES / 4);
    this.extend(
      id,
      known,
      offered.flatMap(({ certificates }) => certificates),
    );
  }

  /** Takes over a signer of another database. Returns its id here. Call inside a transaction. */
  adopt(other: Signers, otherId: number): number {
    const text = 'SELECT key, facts FROM signers WHERE id = ?';
    const { key, facts } = found(other.sql.get<{ key: string; facts: string }>(text, otherId), `signer ${otherId}`);
    const id = this.idFor(key, () => facts);
    this.extend(id, this.certificates(id), other.certificates(otherId));
    return id;
  }

  /** The roots that were trusted when this archive bought its timestamps. */
  rootsOfOwnStamps(): Certificate[] {
    const text = "SELECT id, facts FROM signers WHERE id IN (SELECT signer_id FROM stamps WHERE kind <> 'imported')";
    return this.sql.tuples<[number, string]>(text).flatMap(([id, facts]) => {
      const { trusted, certificates } = JSON.parse(facts) as Signer;
      return this.certificates(id).filter((certificate) => trusted && certificate.id === certificates.at(-1)?.id);
    });
  }

  /** `facts` is for people who look into the database. No verdict depends on it. */
  private idFor(key: string, facts: () => string): number {
    return (
      this.sql.value<number>('SELECT id FROM signers WHERE key = ?', key) ??
      this.sql.insert("INSERT INTO signers (key, facts, path) VALUES (?, ?, '[]')", key, facts())
    );
  }

  private extend(id: number, known: Certificate[], offered: Certificate[]): void {
    const all = new Map([...known, ...offered].map((each) => [each.id, each]));
    if (all.size === known.length || all.size > MAX_CERTIFICATES) return;
    this.sql.transaction(() => {
      const blobIds = [...all.values()].map(({ bytes }) => this.blobs.put(bytes));
      this.sql.run('UPDATE signers SET path = ? WHERE id = ?', JSON.stringify(blobIds), id);
    });
  }

  /** The readable certificates of a signer. They are only candidates, so a loss shows in the verdict if it matters. */
  certificates(id: number, onDamage?: (message: string) => void): Certificate[] {
    const certificates: Certificate[] = [];
    const attempt = (read: () => unknown): void => {
      const damage = damageFoundBy(read);
      if (damage) onDamage?.(damage);
    };
    attempt(() => {
      const path = found(this.sql.value<string>('SELECT path FROM signers WHERE id = ?', id), `signer ${id}`);
      for (const blobId of JSON.parse(path) as number[])
        attempt(() => certificates.push(parseCertificate(this.blobs.get(blobId))));
    });
    return certificates;
  }

  allCertificates(): Certificate[] {
    return this.sql.tuples<[number]>('SELECT id FROM signers').flatMap(([id]) => this.certificates(id));
  }

  /** Whether any stamp is from the development authority. */
  anyDevelopment(): boolean {
    return this.sql
      .tuples<[number]>('SELECT id FROM signers')
      .filter(([id]) => this.certificates(id)[0]?.subject.includes(DEVELOPMENT_NOTICE))
      .some(([id]) => this.sql.value<number>('SELECT 1 FROM stamps WHERE signer_id = ? LIMIT 1', id));
  }
}
