import type { Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import { nodeCount } from '../../evidence/hash-tree.js';
import { DIGESTS, type Digest, fingerprint } from '../../pki/digests.js';
import { damaged, found } from '../damage.js';
import type { Sql } from '../sqlite/sql.js';
import type { Blobs } from './blobs.js';

export type RenewalKind = 'timestamp' | 'hash-tree';

const STAMP_KINDS = ['initial', 'imported', 'timestamp', 'hash-tree'] as const;

/** One token and the hash tree under it. An imported token has no tree here. */
export interface Stamp {
  id: number;
  tokenId: number;
  signerId: number;
  digest: Digest;
  genTime: Time;
  leafCount: number;
  kind: (typeof STAMP_KINDS)[number];
  /** How many records it was made for. */
  records: number;
  authority: string | null;
  reason: string | null;
  policyId: number | null;
  /** How the stamp's archive timestamp is written, for life. docs/storage.md has the differences. */
  dialect: 1 | typeof DIALECT;
}

/** The dialect of new stamps. */
export const DIALECT = 2;

/** A stamp in one form, on one track. Timestamp renewal links it to a leaf of a later stamp, once and for good. */
export interface Strand {
  id: number;
  stampId: number;
  formId: number;
  track: Track;
  nextId: number | null;
  nextLeaf: number | null;
  /** The validation data that joined the token before the link covered it. */
  validationId: number | null;
  /** Validation data for the signatures in its records' documents. It joins the token too, and never changes. */
  signatureDataId: number | null;
}

/** How many nodes of a tree are in one row. A path reads at most one row for each level. */
export const CHUNK_NODES = 256;

const STAMP = `SELECT id, token_id tokenId, signer_id signerId, digest, gen_time genTime, leaf_count leafCount, kind, records,
  authority, reason, policy_id policyId, dialect FROM stamps`;
const STRAND = `SELECT id, stamp_id stampId, form_id formId, track, next_id nextId, next_leaf nextLeaf, validation_id validationId,
  signature_data_id signatureDataId FROM strands`;

export class Stamps {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
  ) {}

  add(stamp: Omit<Stamp, 'id' | 'tokenId' | 'dialect'>, token: Buffer, nodes?: Buffer): number {
    const tokenId = this.blobs.put(token);
    const known = this.sql.value<number>('SELECT id FROM stamps WHERE token_id = ?', tokenId);
    if (known !== undefined && !nodes) return known;
    const id = this.sql.insert(
      `INSERT INTO stamps (token_id, signer_id, digest, gen_time, leaf_count, kind, records, authority, reason, policy_id, dialect)
       VALUES (@tokenId, @signerId, @digest, @genTime, @leafCount, @kind, @records, @authority, @reason, @policyId, ${DIALECT})`,
      { ...stamp, tokenId },
    );
    if (nodes) this.addTree(id, stamp.digest, nodes);
    return id;
  }

  /** Takes over a stamp of another database. A token that is here already serves, and gains its tree if it had none. */
  adopt(stamp: Omit<Stamp, 'id' | 'tokenId'>, token: Buffer, nodes: Buffer | undefined): number {
    const isNew = !this.blobs.has(fingerprint(token));
    const id = this.add(stamp, token);
    const hasTree = this.sql.value('SELECT 1 FROM tree_chunks WHERE stamp_id = ? LIMIT 1', id) !== undefined;
    if (hasTree || (!nodes && !isNew)) return id;
    this.sql.run(
      `UPDATE stamps SET leaf_count = @leafCount, kind = @kind, records = @records, authority = @authority, reason = @reason,
       dialect = @dialect WHERE id = @id`,
      { ...stamp, id },
    );
    if (nodes) this.addTree(id, stamp.digest, nodes);
    return id;
  }

  private addTree(id: number, digest: Digest, nodes: Buffer): void {
    const size = CHUNK_NODES * DIGESTS[digest].size;
    for (let at = 0; at < nodes.length; at += size) {
      this.sql.run(
        'INSERT INTO tree_chunks (stamp_id, number, nodes) VALUES (?, ?, ?)',
        id,
        at / size,
        nodes.subarray(at, at + size),
      );
    }
  }

  /** All nodes of a stamp's tree, back to back. */
  tree({ id, leafCount }: Stamp): Buffer {
    const chunks: Buffer[] = [];
    while (chunks.length * CHUNK_NODES < nodeCount(leafCount)) chunks.push(this.chunk(id, chunks.length));
    return Buffer.concat(chunks);
  }

  madeAt(genTime: Time): Stamp[] {
    return this.sql.all(`${STAMP} WHERE gen_time = ?`, genTime);
  }

  get(id: number): Stamp {
    const stamp = found(this.sql.get<Stamp>(`${STAMP} WHERE id = ?`, id), `stamp ${id}`);
    if (stamp.dialect !== 1 && stamp.dialect !== DIALECT) throw damaged(`stamp ${id} has an unknown dialect`);
    if (!STAMP_KINDS.includes(stamp.kind)) throw damaged(`stamp ${id} is of an unknown kind`);
    return stamp;
  }

  recentRenewals(limit: number): Stamp[] {
    return this.sql.all(`${STAMP} WHERE kind IN ('timestamp', 'hash-tree') ORDER BY id DESC LIMIT ?`, limit);
  }

  chunk(stampId: number, number: number): Buffer {
    const nodes = this.sql.value<Buffer>(
      'SELECT nodes FROM tree_chunks WHERE stamp_id = ? AND number = ?',
      stampId,
      number,
    );
    return found(nodes, `part of the tree of stamp ${stampId}`);
  }

  addStrand(stampId: number, formId: number, track: Track, signatureDataId: number | null = null): number {
    const text = 'INSERT INTO strands (stamp_id, form_id, track, signature_data_id) VALUES (?, ?, ?, ?)';
    return this.sql.insert(text, stampId, formId, track, signatureDataId);
  }

  strand(id: number): Strand {
    const strand = found(this.sql.get<Strand>(`${STRAND} WHERE id = ?`, id), `strand ${id}`);
    // Links only lead to later rows. Anything else could send a reader round in a circle.
    if (strand.nextId !== null && strand.nextId <= id) throw damaged(`strand ${id} links backwards`);
    if (strand.nextId === null && strand.nextLeaf !== null) throw damaged(`strand ${id} has lost its link`);
    return strand;
  }

  /** The strands of a stamp in this form and on this track, oldest first. */
  strandsOf(stampId: number, formId: number, track: Track): Strand[] {
    return this.sql.all(
      `${STRAND} WHERE stamp_id = ? AND form_id = ? AND track = ? ORDER BY id`,
      stampId,
      formId,
      track,
    );
  }

  /** The SHA-256 of the token that was stored last. */
  lastToken(): string | undefined {
    return this.sql.value<string>(
      'SELECT sha256 FROM stamps s JOIN blobs b ON b.id = token_id ORDER BY s.id DESC LIMIT 1',
    );
  }

  /** The time that an authority has last told this archive. */
  lastBought(): Time | undefined {
    return this.sql.value<Time>("SELECT gen_time FROM stamps WHERE kind <> 'imported' ORDER BY id DESC LIMIT 1");
  }

  lastStrandId(): number {
    return this.sql.value<number>('SELECT max(id) FROM strands') ?? 0;
  }

  /** Links a strand to a leaf of a later one. Returns false if the strand has been renewed already. */
  link(strandId: number, nextId: number, leaf: number, validationId: number): boolean {
    const text = 'UPDATE strands SET next_id = ?, next_leaf = ?, validation_id = ? WHERE id = ? AND next_id IS NULL';
    return this.sql.run(text, nextId, leaf, validationId, strandId) === 1;
  }
}
