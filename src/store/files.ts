import { remember } from '../base/collections.js';
import type { Reading, Syntax } from '../evidence/model.js';
import type { Stat } from '../objects/reader.js';
import type { Location } from '../objects/walk.js';
import type { Digest } from '../pki/digests.js';
import type { Sql } from './database.js';
import type { Track } from './stamps.js';

/** One content that a path has had. */
export interface Version extends Stat {
  reading: Reading;
  digest: Digest;
  hash: Buffer;
}

export interface ProtectedVersion extends Version {
  recordId: number;
  position: number;
  track: Track;
  syntax: Syntax;
}

const UNDER = "(path = @old OR substr(path, 1, length(@old) + 1) = @old || '/')";

/** Data objects by their path. Each folder's path is stored once. */
export class Files {
  private readonly folderIds: Map<string, number>;

  constructor(private readonly sql: Sql) {
    this.folderIds = sql.transactionCache();
  }

  /** Call inside a transaction. */
  folderId(path: string): number {
    return remember(
      this.folderIds,
      path,
      () => this.findFolder(path) ?? this.sql.insert('INSERT INTO folders (path) VALUES (?)', path),
    );
  }

  findFolder(path: string): number | undefined {
    return this.sql.value<number>('SELECT id FROM folders WHERE path = ?', path);
  }

  /** Oldest first. */
  versions({ folder, name }: Location): ProtectedVersion[] {
    return this.sql.all(
      `SELECT record_id recordId, position, track, syntax, digest, coalesce(reading, 'bytes') reading, size, mtime, ctime, hash
       FROM folders f CROSS JOIN objects ON folder_id = f.id CROSS JOIN records r ON r.id = record_id CROSS JOIN cohorts c ON c.id = cohort_id
       WHERE path = ? AND name = ? ORDER BY record_id`,
      folder,
      name,
    );
  }

  /** Which of these names have, or had, a record. One question for a page of files spares one for each. */
  knownAmong(folder: string, names: string[]): Set<string> {
    const id = this.findFolder(folder);
    if (id === undefined) return new Set();
    const text = `SELECT value FROM json_each(@names) WHERE EXISTS (SELECT 1 FROM objects WHERE folder_id = @id AND name = value)
      OR EXISTS (SELECT 1 FROM deleted_objects WHERE folder_id = @id AND name = value)`;
    return new Set(this.sql.tuples<[string]>(text, { id, names: JSON.stringify(names) }).flat());
  }

  deletedVersions({ folder, name }: Location): Version[] {
    const text = `SELECT digest, coalesce(reading, 'bytes') reading, size, mtime, ctime, hash
      FROM folders f CROSS JOIN deleted_objects ON folder_id = f.id WHERE path = ? AND name = ?`;
    return this.sql.all(text, folder, name);
  }

  /** So that `watch` does not bring the record back. */
  rememberDeleted(recordId: number): void {
    this.sql.run(
      `INSERT INTO deleted_objects (folder_id, name, reading, size, mtime, ctime, digest, hash)
       SELECT folder_id, name, reading, size, mtime, ctime, digest, hash FROM objects JOIN records r ON r.id = record_id JOIN cohorts c ON c.id = cohort_id
       WHERE record_id = ? AND folder_id IS NOT NULL AND origin IS NULL`,
      recordId,
    );
  }

  /** Notes new times for a file whose content has been found unchanged, so that it is not read again. */
  touch({ folder, name }: Location, { hash }: Version, { size, mtime, ctime }: Stat): void {
    const values = { folder: this.folderId(folder), name, hash, size, mtime, ctime };
    for (const table of ['objects', 'deleted_objects']) {
      this.sql.run(
        `UPDATE ${table} SET mtime = @mtime, ctime = @ctime WHERE folder_id = @folder AND name = @name AND hash = @hash AND size = @size`,
        values,
      );
    }
  }

  /** Follows a file or a folder, with all that is under it, to a new path. Returns how many objects that concerns. */
  relocate(old: Location & { path: string }, target: Location & { path: string }): number {
    return this.sql.transaction(() => {
      let moved = this.moveObjects(
        'folder_id = ?, name = ? WHERE folder_id = ? AND name = ?',
        this.folderId(target.folder),
        target.name,
        this.folderId(old.folder),
        old.name,
      );
      const folders = this.sql.all<{ id: number; path: string }>(`SELECT id, path FROM folders WHERE ${UNDER}`, {
        old: old.path,
      });
      // Their paths are freed first, since a new path may be one of the old ones.
      for (const { id } of folders) this.sql.run('UPDATE folders SET path = id WHERE id = ?', id);
      for (const { id, path } of folders) {
        const next = target.path + path.slice(old.path.length);
        const existing = this.findFolder(next);
        moved += this.sql.value<number>('SELECT count(*) FROM objects WHERE folder_id = ?', id) ?? 0;
        if (existing !== undefined) this.moveObjects('folder_id = ? WHERE folder_id = ?', existing, id);
        if (existing === undefined) this.sql.run('UPDATE folders SET path = ? WHERE id = ?', next, id);
        else this.sql.run('DELETE FROM folders WHERE id = ?', id);
      }
      return moved;
    });
  }

  private moveObjects(change: string, ...values: (string | number)[]): number {
    this.sql.run(`UPDATE deleted_objects SET ${change}`, ...values);
    return this.sql.run(`UPDATE objects SET ${change}`, ...values);
  }
}
