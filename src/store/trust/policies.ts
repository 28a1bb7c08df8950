import type { Time } from '../../base/time.js';
import type { Blobs } from '../evidence/blobs.js';
import type { Sql } from '../sqlite/sql.js';

export interface StoredPolicy {
  id: number;
  blobId: number;
  name: string;
  since: Time;
}

const POLICY = 'SELECT id, blob_id blobId, name, since FROM policies';

/** Every policy that was in force, in order. */
export class Policies {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  /** Notes that this policy is in force, unless it already was. Returns its id. */
  adopt(bytes: Buffer, name: string, now: Time): number {
    const isCurrent = (policy: StoredPolicy | undefined): policy is StoredPolicy =>
      policy !== undefined && this.blobs.holds(policy.blobId, bytes);
    const add = (): number =>
      this.sql.insert('INSERT INTO policies (blob_id, name, since) VALUES (?, ?, ?)', this.blobs.put(bytes), name, now);
    const latest = this.latest();
    return isCurrent(latest) ? latest.id : this.sql.transaction(add);
  }

  latest(): StoredPolicy | undefined {
    return this.sql.get(`${POLICY} ORDER BY id DESC LIMIT 1`);
  }

  get(id: number): StoredPolicy | undefined {
    return this.sql.get(`${POLICY} WHERE id = ?`, id);
  }

  all(): StoredPolicy[] {
    return this.sql.all(`${POLICY} ORDER BY id`);
  }
}
