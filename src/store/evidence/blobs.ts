import { remember } from '../../base/collections.js';
import type { Encryption } from '../../evidence/model.js';
import type { Reliance } from '../../evidence/signatures/reliance.js';
import type { ItemKind, ValidationData } from '../../pki/cms/validation-data.js';
import { fingerprint } from '../../pki/digests.js';
import { damaged, found } from '../damage.js';
import type { Sql } from '../sqlite/sql.js';

/** Tokens, certificates, revocation data, forms and policies, each stored once and never changed. */
export class Blobs {
  private readonly ids: Map<string, number>;
  /** Ids are also cached by buffer, since thousands of tokens may freeze one large CRL in a transaction. */
  private readonly itemIds: Map<Buffer, number>;

  constructor(private readonly sql: Sql) {
    this.ids = sql.transactionCache();
    this.itemIds = sql.transactionCache();
  }

  /** Call inside a transaction. A copy that has been damaged is mended, or new evidence would rest on it. */
  put(content: Buffer | string): number {
    const sha256 = fingerprint(content);
    return remember(this.ids, sha256, () => {
      const bytes = typeof content === 'string' ? Buffer.from(content) : content;
      const id = this.idOf(sha256);
      if (id === undefined) return this.sql.insert('INSERT INTO blobs (sha256, bytes) VALUES (?, ?)', sha256, bytes);
      this.sql.run('UPDATE blobs SET bytes = @bytes WHERE id = @id AND bytes <> @bytes', { id, bytes });
      return id;
    });
  }

  has(sha256: string): boolean {
    return this.idOf(sha256) !== undefined;
  }

  private idOf(sha256: string): number | undefined {
    return this.sql.value<number>('SELECT id FROM blobs WHERE sha256 = ?', sha256);
  }

  /** Whether the blob has exactly these bytes. A damaged blob does not. */
  holds(id: number, bytes: Buffer): boolean {
    const text = 'SELECT 1 FROM blobs WHERE id = ? AND sha256 = ? AND bytes = ?';
    return this.sql.value<number>(text, id, fingerprint(bytes), bytes) !== undefined;
  }

  /** The bytes are checked on the way out, so that damage is never exported or covered by a new timestamp. */
  get(id: number): Buffer {
    const row = this.sql.get<{ sha256: string; bytes: Buffer }>('SELECT sha256, bytes FROM blobs WHERE id = ?', id);
    if (!row || fingerprint(row.bytes) !== row.sha256) {
      throw damaged(`blob ${id} ${row ? 'does not match its hash' : 'is missing'}`);
    }
    return row.bytes;
  }

  /** The data for signed documents is stored with its `reliance`. */
  putValidation({ certificates, crls, ocsp, ocspForm }: ValidationData, reliance?: Reliance): number {
    const ids = (items: Buffer[]): number[] => items.map((item) => remember(this.itemIds, item, () => this.put(item)));
    return this.put(
      JSON.stringify({ certificates: ids(certificates), crls: ids(crls), ocsp: ids(ocsp), ocspForm, reliance }),
    );
  }

  getValidation(id: number, read = (item: number): Buffer => this.get(item)): ValidationData {
    const { ocspForm, ...ids } = JSON.parse(this.get(id).toString()) as Record<ItemKind, number[]> &
      Pick<ValidationData, 'ocspForm'>;
    const items = (kind: ItemKind): Buffer[] => ids[kind].map(read);
    return {
      certificates: items('certificates'),
      crls: items('crls'),
      ocsp: items('ocsp'),
      ...(ocspForm && { ocspForm }),
    };
  }

  getReliance(id: number): Reliance {
    const { reliance } = JSON.parse(this.get(id).toString()) as { reliance?: Reliance };
    return found(reliance, `the reliance in blob ${id}`);
  }

  putEncryption({ type, value }: Encryption): number {
    return this.put(JSON.stringify({ type, value: value.toString('base64') }));
  }

  getEncryption(id: number): Encryption {
    const { type, value } = JSON.parse(this.get(id).toString()) as { type: string; value: string };
    return { type, value: Buffer.from(value, 'base64') };
  }
}
