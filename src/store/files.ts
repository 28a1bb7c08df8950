import { remember } from '../base/collections.js';
import type { Track } from '../config/tracks.js';
import type { Reading } from '../evidence/data-object.js';
import type { Syntax } from '../evidence/model.js';
import type { Location } from '../objects/location.js';
import type { Stat } from '../objects/reader.js';
import type { Digest } from '../pki/digests.js';
import type { Sql } from './sql.js';

/** One content that a path has had. */
export interface Version extends Stat {
  name: string;
  reading: Reading;
  digest: Digest;
  hash: Buffer;
}

export interface ProtectedVersion extends Version {
  recordId: number;
  track: Track;
  syntax: Syntax;
}

type VersionRow = [
  name: string,
  digest: Digest,
  reading: Reading | null,
  size: number,
  mtime: number,
  ctime: number,
  hash: string,
];

const VERSION = 'name, digest, reading, size, mtime, ctime, hex(hash)';
const NAMED = '(SELECT id FROM folders WHERE path = ?) f CROSS JOIN json_each(?)';

function versionOf([name, digest, reading, size, mtime, ctime, hash]: [...VersionRow, ...unknown[]]): Version {
  return { name, digest, reading: reading ?? 'bytes', size, mtime, ctime, hash: Buffer.from(hash, 'hex') };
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

  private findFolder(path: string): number | undefined {
    return this.sql.value<number>('SELECT id FROM folders WHERE path = ?', path);
  }

  /** Oldest first. */
  versions({ folder, name }: Location): ProtectedVersion[] {
    return this.versionsAmong(folder, [name]);
  }

  /** One question for a page of files spares one for each. */
  versionsAmong(folder: string, names: string[]): ProtectedVersion[] {
    const rows = this.sql.bulk<[...VersionRow, recordId: number, track: Track, syntax: Syntax]>(
      `${VERSION}, record_id, track, syntax`,
      `${NAMED} CROSS JOIN objects ON folder_id = f.id AND name = value CROSS JOIN records r ON r.id = record_id CROSS JOIN cohorts c ON c.id = cohort_id`,
      folder,
      JSON.stringify(names),
    );
    return rows
      .map((row) => Object.assign(versionOf(row), { recordId: row[7], track: row[8], syntax: row[9] }))
      .sort((a, b) => a.recordId - b.recordId);
  }

  deletedAmong(folder: string, names: string[]): Version[] {
    const source = `${NAMED} CROSS JOIN deleted_objects ON folder_id = f.id AND name = value`;
    return this.sql.bulk<VersionRow>(VERSION, source, folder, JSON.stringify(names)).map(versionOf);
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
