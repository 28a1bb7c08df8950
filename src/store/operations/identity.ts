// An archive's identity tells its backups and exports from those of other archives.

import { randomBytes } from 'node:crypto';
import type Database from 'better-sqlite3';
import { unlessDamaged } from '../damage.js';

const LENGTH = 12;

export function newIdentity(): string {
  return randomBytes(LENGTH / 2).toString('hex');
}

export function isIdentity(text: string): boolean {
  return text.length === LENGTH && /^[0-9a-f]+$/.test(text);
}

/**
 * The identity of a database in format 1 or 2, which stored none. It is taken from the first token that the archive
 * bought, which is the same in it and in all its backups.
 */
export function identityOfEarlier(db: Database.Database): string | undefined {
  const text =
    "SELECT sha256 FROM stamps s JOIN blobs b ON b.id = token_id WHERE kind <> 'imported' ORDER BY s.id LIMIT 1";
  return unlessDamaged(() => db.prepare(text).pluck().get() as string | undefined)?.slice(0, LENGTH);
}
