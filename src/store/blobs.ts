import { remember } from '../base/collections.js';
import type { Encryption } from '../evidence/model.js';
import { fingerprint } from '../pki/digests.js';
import type { ValidationData } from '../pki/validation-data.js';
import { damaged } from './damage.js';
import type { Sql } from './sql.js';

/** Tokens, certificates, revocation data, forms and policies, each stored once and never changed. */
export class Blobs {
  private readonly ids: Map<string, number>;

  constructor(private readonly sql: Sql) {
    this.ids = sql.transactionCache();
  }

  /** Call inside a transaction. */
  put(content: Buffer | string): number {
    const sha256 = fingerprint(content);
    const find = (): number | undefined => this.sql.value<number>('SELECT id FROM blobs WHERE sha256 = ?', sha256);
    return remember(
      this.ids,
      sha256,
      () => find() ?? this.sql.insert('INSERT INTO blobs (sha256, bytes) VALUES (?, ?)', sha256, Buffer.from(content)),
    );
  }

  /** Checked on the way out, so that damage is never exported or covered by a new timestamp. */
  get(id: number): Buffer {
    const row = this.sql.get<{ sha256: string; bytes: Buffer }>('SELECT sha256, bytes FROM blobs WHERE id = ?', id);
    if (!row || fingerprint(row.bytes) !== row.sha256) {
      throw damaged(`blob ${id} ${row ? 'does not match its hash' : 'is missing'}`);
    }
    return row.bytes;
  }

  putValidation({ certificates, crls, ocsp }: ValidationData): number {
    const ids = (items: Buffer[]): number[] => items.map((item) => this.put(item));
    return this.put(JSON.stringify({ certificates: ids(certificates), crls: ids(crls), ocsp: ids(ocsp) }));
  }

  getValidation(id: number): ValidationData {
    const ids = JSON.parse(this.get(id).toString()) as Record<keyof ValidationData, number[]>;
    const items = (kind: keyof ValidationData): Buffer[] => ids[kind].map((item) => this.get(item));
    return { certificates: items('certificates'), crls: items('crls'), ocsp: items('ocsp') };
  }

  putEncryption({ type, value }: Encryption): number {
    return this.put(JSON.stringify({ type, value: value.toString('base64') }));
  }

  getEncryption(id: number): Encryption {
    const { type, value } = JSON.parse(this.get(id).toString()) as { type: string; value: string };
    return { type, value: Buffer.from(value, 'base64') };
  }
}
