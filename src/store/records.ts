import { sumOf } from '../base/collections.js';
import type { Time } from '../base/time.js';
import type { Reading } from '../evidence/model.js';
import { PAGE_SIZE } from '../objects/pipeline.js';
import type { Stat } from '../objects/reader.js';
import { type Location, pathOf } from '../objects/walk.js';
import { type Cohorts, Tally } from './cohorts.js';
import type { Sql, Value } from './database.js';
import type { Files } from './files.js';
import type { State } from './state.js';

export interface NewObject extends Stat {
  /** Absent for data that ersd knows by its digest alone. */
  location?: Location;
  /** Set where ersd stored the file itself, and so may delete it. */
  origin?: 'upload' | 'metadata';
  reading: Reading;
  /** Under the cohort's digest. */
  hash: Buffer;
}

export interface StoredObject extends Omit<NewObject, 'location'> {
  path?: string;
}

export const NO_STAT: Stat = { size: 0, mtime: 0, ctime: 0 };

export interface NewRecord {
  cohortId: number;
  objects: NewObject[];
  /** On the second track: the record that this one doubles. `previous` is the one added just before it. */
  firstId?: number | 'previous';
  encryptionId?: number;
}

export interface StoredRecord {
  id: number;
  cohortId: number;
  addedAt: Time;
  firstId: number | null;
  encryptionId: number | null;
  leaves: Buffer | null;
  objects: StoredObject[];
}

/** A record's way into another cohort, with what changes on the way. */
export interface Move {
  id: number;
  from: number;
  to: number;
  size: number;
  leaves: Buffer | null;
  /** The objects' hashes under the new cohort's digest. */
  hashes?: Buffer[];
}

type Row = [
  ...record: [
    id: number,
    cohortId: number,
    addedAt: Time,
    firstId: number | null,
    encryptionId: number | null,
    leaves: Buffer | null,
  ],
  ...place: [folder: string | null, name: string | null, origin: NewObject['origin'] | null, reading: Reading | null],
  ...content: [size: number, mtime: number, ctime: number, hash: Buffer | null],
];

export function sizeOf({ objects }: { objects: Stat[] }): number {
  return sumOf(objects, ({ size }) => size);
}

export function pathsOf({ objects }: StoredRecord): string[] {
  return objects.flatMap(({ path }) => path ?? []);
}

export class Records {
  constructor(
    private readonly sql: Sql,
    private readonly cohorts: Cohorts,
    private readonly files: Files,
    private readonly state: State,
  ) {}

  /** Returns the new ids. An id is never used again, even after its record is deleted. */
  add(records: NewRecord[], now: Time): number[] {
    return this.sql.transaction(() => {
      const tally = new Tally();
      const start = this.state.get('lastRecordId') ?? 0;
      const ids = records.map((record, index) => {
        const id = start + 1 + index;
        const firstId = record.firstId === 'previous' ? id - 1 : (record.firstId ?? null);
        const text = 'INSERT INTO records (id, cohort_id, added_at, first_id, encryption_id) VALUES (?, ?, ?, ?, ?)';
        this.sql.run(text, id, record.cohortId, now, firstId, record.encryptionId ?? null);
        this.addObjects(id, record.objects);
        tally.count(record.cohortId, 1, sizeOf(record));
        return id;
      });
      tally.write(this.cohorts);
      this.state.set('lastRecordId', start + ids.length);
      return ids;
    });
  }

  private addObjects(id: number, objects: NewObject[]): void {
    const text =
      'INSERT INTO objects (record_id, position, folder_id, name, origin, reading, size, mtime, ctime, hash) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)';
    objects.forEach(({ location, origin, reading, size, mtime, ctime, hash }, position) => {
      const folderId = location ? this.files.folderId(location.folder) : null;
      this.sql.run(
        text,
        id,
        position,
        folderId,
        location?.name ?? null,
        origin ?? null,
        reading === 'bytes' ? null : reading,
        size,
        mtime,
        ctime,
        hash,
      );
    });
  }

  /** Gives data to a record that was imported without any. */
  attach(record: StoredRecord, cohortId: number, objects: NewObject[]): void {
    this.sql.transaction(() => {
      this.move([{ id: record.id, from: record.cohortId, to: cohortId, size: 0, leaves: record.leaves }]);
      this.addObjects(record.id, objects);
      this.cohorts.adjust(cohortId, 0, sizeOf({ objects }));
    });
  }

  /** Leaves out records that were deleted or moved in the meantime. Returns the ids of those that moved. */
  move(moves: Iterable<Move>): number[] {
    return this.sql.transaction(() => {
      const tally = new Tally();
      const moved: number[] = [];
      for (const { id, from, to, size, leaves, hashes } of moves) {
        if (
          this.sql.run(
            'UPDATE records SET cohort_id = ?, leaves = ? WHERE id = ? AND cohort_id = ?',
            to,
            leaves,
            id,
            from,
          ) === 0
        )
          continue;
        hashes?.forEach((hash, position) => {
          this.sql.run('UPDATE objects SET hash = ? WHERE record_id = ? AND position = ?', hash, id, position);
        });
        tally.count(from, -1, size);
        tally.count(to, 1, size);
        moved.push(id);
      }
      tally.write(this.cohorts);
      return moved;
    });
  }

  /** Its leaves stay in the trees, where its neighbours' proofs need them. */
  remove(record: StoredRecord): void {
    this.sql.transaction(() => {
      this.files.rememberDeleted(record.id);
      this.sql.run('DELETE FROM objects WHERE record_id = ?', record.id);
      if (this.sql.run('DELETE FROM records WHERE id = ?', record.id) === 1)
        this.cohorts.adjust(record.cohortId, -1, -sizeOf(record));
    });
  }

  get(id: number): StoredRecord | undefined {
    return this.select('id = ?', id)[0];
  }

  secondsOf(id: number): StoredRecord[] {
    return this.select('first_id = ?', id);
  }

  /** One page in the order of ids, which is the order in which records were added. */
  after(id: number, limit: number, cohortIds?: number[]): StoredRecord[] {
    if (!cohortIds) return this.select('id > ? ORDER BY id LIMIT ?', id, limit);
    const condition = 'cohort_id IN (SELECT value FROM json_each(?)) AND id > ? ORDER BY id LIMIT ?';
    return this.select(condition, JSON.stringify(cohortIds), id, limit);
  }

  /** Those of a cohort for which a client has presented data. */
  presentedIn(cohortId: number): StoredRecord[] {
    return this.select('id IN (SELECT record_id FROM presented) AND +cohort_id = ?', cohortId);
  }

  addedWithin(id: number, limit: number, from: Time, until: Time): StoredRecord[] {
    return this.select('id > ? AND added_at BETWEEN ? AND ? ORDER BY id LIMIT ?', id, from, until, limit);
  }

  /** No statement stays open between pages, so the caller may write and wait. */
  *each(cohortIds?: number[], afterId = 0): Generator<StoredRecord> {
    for (let last: number | undefined = afterId; last !== undefined; ) {
      const page = this.after(last, PAGE_SIZE, cohortIds);
      yield* page;
      last = page[PAGE_SIZE - 1]?.id;
    }
  }

  /** All that the first stamp needs of a cohort's pending records: one row for each object. */
  hashesIn(cohortId: number, limit: number): [id: number, size: number, hash: Buffer][] {
    const text = `SELECT r.id, size, hash FROM (SELECT id FROM records WHERE cohort_id = ? ORDER BY id LIMIT ?) r
      CROSS JOIN objects ON record_id = r.id`;
    return this.sql.tuples(text, cohortId, limit);
  }

  oldestIn(cohortId: number): Time | undefined {
    return this.sql.value<Time>('SELECT added_at FROM records WHERE cohort_id = ? ORDER BY id LIMIT 1', cohortId);
  }

  private select(condition: string, ...values: Value[]): StoredRecord[] {
    const rows = this.sql.tuples<Row>(
      `SELECT r.id, cohort_id, added_at, first_id, encryption_id, leaves, path, name, origin, reading, size, mtime, ctime, hash
       FROM (SELECT * FROM records WHERE ${condition}) r LEFT JOIN objects ON record_id = r.id LEFT JOIN folders f ON f.id = folder_id
       ORDER BY r.id, position`,
      ...values,
    );
    const records: StoredRecord[] = [];
    for (const [
      id,
      cohortId,
      addedAt,
      firstId,
      encryptionId,
      leaves,
      folder,
      name,
      origin,
      reading,
      size,
      mtime,
      ctime,
      hash,
    ] of rows) {
      if (records.at(-1)?.id !== id)
        records.push({ id, cohortId, addedAt, firstId, encryptionId, leaves, objects: [] });
      const path = folder === null || name === null ? undefined : pathOf({ folder, name });
      if (hash)
        records
          .at(-1)
          ?.objects.push({ path, origin: origin ?? undefined, reading: reading ?? 'bytes', size, mtime, ctime, hash });
    }
    return records;
  }
}
