// The notes that keep `watch` from protecting a file again whose record was deleted. Each belongs to one path.

import type { Location } from '../../storage/location.js';
import type { Stat } from '../../storage/storage.js';
import { NOT_IN_BIN } from '../operations/bin.js';
import type { Sql } from '../sqlite/sql.js';
import { NAMED, UNDER, VERSION, type Version, type VersionRow, versionOf } from './files.js';

export type DeletedFile = Version & Location & { rowId: number };

export class DeletedFiles {
  constructor(private readonly sql: Sql) {}

  among(folder: string, names: string[]): Version[] {
    const source = `${NAMED} CROSS JOIN deleted_objects ON folder_id = f.id AND name = value`;
    return this.sql.bulk<VersionRow>(VERSION, source, folder, JSON.stringify(names)).map(versionOf);
  }

  /** One page of the notes at or under a path. */
  under(top: string, afterRowId: number, limit: number): DeletedFile[] {
    const source = `(SELECT d.rowid row_id, d.*, path FROM deleted_objects d CROSS JOIN folders f ON f.id = folder_id
      WHERE d.rowid > @afterRowId AND (${UNDER} OR path || '/' || name = @top) ORDER BY d.rowid LIMIT @limit)`;
    return this.sql
      .bulk<[...VersionRow, folder: string, rowId: number]>(`${VERSION}, path, row_id`, source, {
        top,
        afterRowId,
        limit,
      })
      .map((row) => Object.assign(versionOf(row), { folder: row[7], rowId: row[8] }));
  }

  /** Makes a note for each file that these records have now. Records in the bin were noted when they went there. */
  note(recordIds: number[]): void {
    this.sql.run(
      `INSERT INTO deleted_objects (folder_id, name, reading, size, mtime, ctime, digest, hash)
       SELECT folder_id, name, reading, size, mtime, ctime, digest, hash FROM json_each(?) CROSS JOIN objects ON record_id = value
       CROSS JOIN records r ON r.id = record_id CROSS JOIN cohorts c ON c.id = cohort_id
       WHERE folder_id IS NOT NULL AND origin IS NULL AND absence IS NULL AND +record_id ${NOT_IN_BIN}`,
      JSON.stringify(recordIds),
    );
  }

  /** Drops the notes at the paths of records that are back from the bin. */
  forgetPathsOf(recordIds: number[]): void {
    this.sql.run(
      `DELETE FROM deleted_objects WHERE (folder_id, name) IN
       (SELECT folder_id, name FROM json_each(?) CROSS JOIN objects ON record_id = value)`,
      JSON.stringify(recordIds),
    );
  }

  forget({ rowId }: DeletedFile): void {
    this.sql.run('DELETE FROM deleted_objects WHERE rowid = ?', rowId);
  }

  /** Stores the file's present stat in its note, so that the file is not read again. */
  refresh({ rowId }: DeletedFile, { size, mtime, ctime }: Stat): void {
    this.sql.run(
      'UPDATE deleted_objects SET size = ?, mtime = ?, ctime = ? WHERE rowid = ?',
      size,
      mtime,
      ctime,
      rowId,
    );
  }
}
