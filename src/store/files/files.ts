import { remember } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import type { Reading } from '../../evidence/data-object.js';
import type { Syntax } from '../../evidence/model.js';
import type { Digest } from '../../pki/digests.js';
import { type Location, locate } from '../../storage/location.js';
import type { Stat } from '../../storage/storage.js';
import type { Absence } from '../evidence/record.js';
import { IN_SCOPE, NOT_IN_BIN, type Scope } from '../operations/bin.js';
import type { Sql, Value } from '../sqlite/sql.js';

/** One content that a path has had. */
export interface Version extends Stat {
  name: string;
  reading: Reading;
  digest: Digest;
  hash: Buffer;
}

export interface ProtectedVersion extends Version {
  recordId: number;
  position: number;
  cohortId: number;
  track: Track;
  syntax: Syntax;
  absence: Absence | null;
  isUpload: boolean;
}

export type VersionRow = [
  name: string,
  digest: Digest,
  reading: Reading | null,
  size: number,
  mtime: number,
  ctime: number,
  hash: string,
];

export type ProtectedRow = [
  ...VersionRow,
  recordId: number,
  position: number,
  cohortId: number,
  track: Track,
  syntax: Syntax,
  absence: Absence | null,
  origin: string | null,
];

export const VERSION = 'name, digest, reading, size, mtime, ctime, hex(hash)';
export const PROTECTED: string = `${VERSION}, record_id, position, cohort_id, track, syntax, absence, origin`;
export const WITH_ANY_COHORT = 'CROSS JOIN records r ON r.id = record_id CROSS JOIN cohorts c ON c.id = cohort_id';
/** Leaves out the records in the bin. */
export const WITH_COHORT: string = `${WITH_ANY_COHORT} AND c.deleted IS NULL`;
export const NAMED = '(SELECT id FROM folders WHERE path = ?) f CROSS JOIN json_each(?)';

export function versionOf([name, digest, reading, size, mtime, ctime, hash]: [...VersionRow, ...unknown[]]): Version {
  return { name, digest, reading: reading ?? 'bytes', size, mtime, ctime, hash: Buffer.from(hash, 'hex') };
}

export function protectedVersionOf(row: [...ProtectedRow, ...unknown[]]): ProtectedVersion {
  const [, , , , , , , recordId, position, cohortId, track, syntax, absence, origin] = row;
  return Object.assign(versionOf(row), {
    recordId,
    position,
    cohortId,
    track,
    syntax,
    absence,
    isUpload: origin !== null,
  });
}

/** `UNDER` is a range, which the index on paths serves: "0" comes right after "/". */
const STEM = "iif(@top = '/', '', @top)";
export const UNDER: string = `(path = @top OR (path >= ${STEM} || '/' AND path < ${STEM} || '0'))`;

const NAMES_AT_ONCE = 10_000;
const STILL_THERE = 'record_id = ? AND position = ? AND folder_id = ? AND name = ?';
const UNACCEPTED = `SELECT path, name, max(absence) absence FROM objects INDEXED BY absent_objects ${WITH_COHORT} CROSS JOIN folders f ON f.id = folder_id
  WHERE absence IN ('changed', 'missing') AND (keep_until IS NULL OR keep_until >= ? OR held) GROUP BY folder_id, name`;

/** Data objects by their path. Each folder's path is stored once. */
export class Files {
  private readonly folderIds: Map<string, number>;

  constructor(
    private readonly sql: Sql /** Is told of a record that has its data back, after the loss was accepted. */,
    private readonly onReturn: (recordId: number) => void,
  ) {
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

  /** The contents that a path has had, oldest first. */
  versions({ folder, name }: Location): ProtectedVersion[] {
    return this.versionsAmong(folder, [name]);
  }

  /** Like `versions`, for a page of files in one query. */
  versionsAmong(folder: string, names: string[]): ProtectedVersion[] {
    const source = `${NAMED} CROSS JOIN objects ON folder_id = f.id AND name = value ${WITH_COHORT}`;
    return this.sql
      .bulk<ProtectedRow>(PROTECTED, source, folder, JSON.stringify(names))
      .map(protectedVersionOf)
      .sort((a, b) => a.recordId - b.recordId);
  }

  /** The folder and those below it, as far as any record has had a file there. */
  foldersUnder(top: string): string[] {
    return this.sql.bulk<[string]>('path', `folders WHERE ${UNDER}`, { top }).flat();
  }

  folderIdsUnder(top: string): number[] {
    return JSON.parse(
      this.sql.value<string>(`SELECT json_group_array(id) FROM folders WHERE ${UNDER}`, { top }) ?? '[]',
    ) as number[];
  }

  pathsOf(folderIds: number[]): string[] {
    return this.sql
      .bulk<[string]>('f.path', 'json_each(?) CROSS JOIN folders f ON f.id = value', JSON.stringify(folderIds))
      .flat();
  }

  lastFolderId(): number {
    return this.sql.value<number>('SELECT max(id) FROM folders') ?? 0;
  }

  /** The names in one folder at which a record's data is believed to be: those after `after`, and up to `last`. */
  *namesIn(folder: string, after: string | null = null, last: string | null = null): Generator<string> {
    const source = (bound: string): string => `(SELECT name FROM folders f CROSS JOIN objects ON folder_id = f.id
      WHERE path = @folder AND name >= ifnull(@from, '') AND name IS NOT @from ${bound}
        AND absence IS NULL AND origin IS NULL AND record_id ${NOT_IN_BIN} ORDER BY name LIMIT ${NAMES_AT_ONCE})`;
    for (let from: string | null | undefined = after; from !== undefined; ) {
      const rows: [string][] =
        last === null
          ? this.sql.bulk('name', source(''), { folder, from })
          : this.sql.bulk('name', source('AND name <= @last'), { folder, from, last });
      yield* new Set(rows.flat());
      from = rows[NAMES_AT_ONCE - 1]?.[0];
    }
  }

  /** The records that have, or last had, a file at or under this path, in the order of their ids. */
  recordsUnder(top: string, scope: Scope = 'kept'): number[] {
    const source = `(SELECT DISTINCT record_id FROM folders f CROSS JOIN objects ON folder_id = f.id
      WHERE ${UNDER} AND record_id ${IN_SCOPE[scope]})`;
    const ids = [...this.sql.bulk<[number]>('record_id', source, { top }).flat(), ...this.recordsAt(top, scope)];
    return [...new Set(ids)].sort((a, b) => a - b);
  }

  /** The records that have, or last had, a file at exactly this path, in the order of their ids. */
  recordsAt(path: string, scope: Scope = 'kept'): number[] {
    const text = `SELECT DISTINCT record_id FROM folders f CROSS JOIN objects ON folder_id = f.id
      WHERE path = @folder AND name = @name AND record_id ${IN_SCOPE[scope]} ORDER BY record_id`;
    return this.sql.tuples<[number]>(text, { ...locate(path) }).flat();
  }

  /** Some folders with this name, wherever they are. */
  foldersNamed(name: string): string[] {
    const text = "SELECT path FROM folders WHERE instr(path || '/', @part) LIMIT 10";
    const part = `/${name}/`;
    const paths = this.sql.tuples<[string]>(text, { part }).flat();
    return [...new Set(paths.map((path) => path.slice(0, `${path}/`.indexOf(part) + part.length - 1)))];
  }

  /** The files that ersd stored itself, with a hash of each. The files of records in the bin are among them. */
  uploads(): (Version & Location)[] {
    const source = `objects ${WITH_ANY_COHORT} CROSS JOIN folders f ON f.id = folder_id WHERE origin IS NOT NULL AND first_id IS NULL`;
    return this.sql
      .bulk<[...VersionRow, folder: string]>(`${VERSION}, path`, source)
      .map((row) => Object.assign(versionOf(row), { folder: row[7] }));
  }

  /** Notes that an object is at `to`, with this stat. False if another process has moved or deleted it meanwhile. */
  place(object: Location & ProtectedVersion, to: Location, { size, mtime, ctime, revision }: Stat): boolean {
    if (object.absence === 'accepted') this.onReturn(object.recordId);
    const text = `UPDATE objects SET folder_id = ?, name = ?, size = ?, mtime = ?, ctime = ?, revision = ?, absence = NULL
      WHERE ${STILL_THERE}`;
    return (
      this.sql.run(
        text,
        this.folderId(to.folder),
        to.name,
        size,
        mtime,
        ctime,
        revision ?? null,
        ...this.keyOf(object),
      ) === 1
    );
  }

  markAbsent(object: Location & ProtectedVersion, absence: Absence): boolean {
    return this.sql.run(`UPDATE objects SET absence = ? WHERE ${STILL_THERE}`, absence, ...this.keyOf(object)) === 1;
  }

  setRevision(object: Location & ProtectedVersion, revision: string): void {
    this.sql.run(`UPDATE objects SET revision = ? WHERE ${STILL_THERE}`, revision, ...this.keyOf(object));
  }

  /** Forgets a version that is no longer in its bucket. Returns false if the object has changed meanwhile. */
  dropRevision(recordId: number, position: number, revision: string): boolean {
    const text =
      "UPDATE objects SET revision = NULL WHERE record_id = ? AND position = ? AND revision = ? AND absence = 'accepted'";
    return this.sql.run(text, recordId, position, revision) === 1;
  }

  /** The records at or under this path whose data lives on only as a version in a bucket. */
  withEarlierVersions(top: string): number[] {
    const source = `objects INDEXED BY absent_objects CROSS JOIN folders f ON f.id = folder_id
      WHERE absence IS NOT NULL AND revision LIKE 'version:%' AND (${UNDER} OR path || '/' || name = @top)`;
    return [...new Set(this.sql.bulk<[number]>('record_id', source, { top }).flat())];
  }

  private keyOf({ recordId, position, folder, name }: Location & ProtectedVersion): Value[] {
    return [recordId, position, this.folderId(folder), name];
  }

  /** The files that were changed or removed, and that nobody has accepted. A retired record's data may rightly go. */
  unaccepted(now: Time): (Location & { absence: Absence })[] {
    const rows = this.sql.bulk<[string, string, Absence]>('path, name, absence', `(${UNACCEPTED})`, now);
    return rows.map(([folder, name, absence]) => ({ folder, name, absence }));
  }

  firstUnaccepted(now: Time, absence: Absence, limit: number): Location[] {
    return this.sql.all(`SELECT path folder, name FROM (${UNACCEPTED}) WHERE absence = ? LIMIT ?`, now, absence, limit);
  }

  countUnaccepted(now: Time): Record<'changed' | 'missing', number> {
    const text = `SELECT absence, count(*) FROM (${UNACCEPTED}) GROUP BY absence`;
    return { changed: 0, missing: 0, ...Object.fromEntries(this.sql.tuples<[Absence, number]>(text, now)) };
  }

  rename(recordId: number, position: number, { folder, name }: Location): void {
    const text = 'UPDATE objects SET folder_id = ?, name = ? WHERE record_id = ? AND position = ?';
    this.sql.run(text, this.folderId(folder), name, recordId, position);
  }

  /** Follows a file or a folder, with all that is under it, to a new path. */
  relocate(old: string, target: string): void {
    this.sql.transaction(() => {
      const [from, to] = [locate(old), locate(target)];
      const change = 'folder_id = ?, name = ? WHERE folder_id = ? AND name = ?';
      this.moveObjects(change, this.folderId(to.folder), to.name, this.folderId(from.folder), from.name);
      const folders = this.sql.all<{ id: number; path: string }>(`SELECT id, path FROM folders WHERE ${UNDER}`, {
        top: old,
      });
      // The folders' paths are freed first, since a new path may be one of the old ones.
      for (const { id } of folders) this.sql.run('UPDATE folders SET path = id WHERE id = ?', id);
      for (const { id, path } of folders) {
        const next = target + path.slice(old.length);
        const existing = this.findFolder(next);
        if (existing !== undefined) this.moveObjects('folder_id = ? WHERE folder_id = ?', existing, id);
        if (existing === undefined) this.sql.run('UPDATE folders SET path = ? WHERE id = ?', next, id);
        else this.sql.run('DELETE FROM folders WHERE id = ?', id);
      }
      this.folderIds.clear();
    });
  }

  private moveObjects(change: string, ...values: (string | number)[]): void {
    this.sql.run(`UPDATE deleted_objects SET ${change}`, ...values);
    this.sql.run(`UPDATE objects SET ${change}`, ...values);
  }
}
