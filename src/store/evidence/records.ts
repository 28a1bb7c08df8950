import { inChunks } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { damageFoundBy } from '../damage.js';
import type { Files } from '../files/files.js';
import { IN_SCOPE, NOT_IN_BIN, type Scope } from '../operations/bin.js';
import type { State } from '../operations/state.js';
import type { Sql, Value } from '../sqlite/sql.js';
import { type Cohorts, Tally } from './cohorts.js';
import { type NewObject, type NewRecord, type StoredRecord, sizeOf } from './record.js';
import { type RecordHashes, selectHashes, selectRecords } from './record-rows.js';

/** A record's move into another cohort, with what changes in the move. */
export interface CohortChange {
  id: number;
  from: number;
  to: number;
  size: number;
  leaves: Buffer | null;
  /** The objects' hashes under the new cohort's digest. */
  hashes?: Buffer[];
}

/** The records of these cohorts, and whether those found damaged are left out or are all wanted, in whatever cohort. */
export interface RecordFilter {
  cohortIds: number[];
  damaged?: 'include' | 'exclude';
}

const MANY_COHORTS = 2000;
/** Rows take several times the memory of the records that are made of them. */
const READ_AT_ONCE = 5000;

const RECORD_COLUMNS = ['id', 'cohort_id', 'added_at', 'first_id', 'encryption_id', 'leaves'];
const OBJECT_COLUMNS = [
  'record_id',
  'position',
  'folder_id',
  'name',
  'origin',
  'absence',
  'reading',
  'size',
  'mtime',
  'ctime',
  'revision',
  'hash',
];

const AMONG = 'IN (SELECT value FROM json_each(?))';
const KEPT = `id ${NOT_IN_BIN}`;
const MOVE = 'UPDATE records SET cohort_id = ?, leaves = ? WHERE id = ? AND cohort_id = ?';

/** The table of records. Records in the bin are left out, except where a cohort or a scope asks for them. */
export class Records {
  constructor(
    private readonly sql: Sql,
    private readonly cohorts: Cohorts,
    private readonly files: Files,
    private readonly state: State,
  ) {}

  /** An id is never used again, even after its record is deleted. */
  nextId(): number {
    return this.highestId() + 1;
  }

  /** Returns the new ids, which follow each other from `nextId()` unless a record asks for a later one. */
  add(records: NewRecord[], now: Time): number[] {
    return this.adding(now, (add) => add(records));
  }

  /** Lets `work` add often in one transaction. The rows are there at once, and the counts are written at the end. */
  adding<T>(now: Time, work: (add: (records: NewRecord[]) => number[]) => T): T {
    return this.sql.transaction(() => {
      const tally = new Tally();
      let next = this.nextId();
      const result = work((records) => {
        const [recordValues, objectValues]: [Value[], Value[]] = [[], []];
        const ids = records.map((record) => {
          const id = Math.max(next, record.id ?? 0);
          next = id + 1;
          const firstId = record.firstId === 'previous' ? id - 1 : record.firstId;
          const { cohortId, addedAt = now, encryptionId = null, leaves = null } = record;
          recordValues.push(id, cohortId, addedAt, firstId ?? null, encryptionId, leaves);
          this.listObjects(id, record.objects, objectValues);
          tally.count(record.cohortId, 1, sizeOf(record));
          return id;
        });
        this.sql.insertRows('records', RECORD_COLUMNS, recordValues);
        this.sql.insertRows('objects', OBJECT_COLUMNS, objectValues);
        return ids;
      });
      tally.write(this.cohorts);
      this.state.set('lastRecordId', next - 1);
      return result;
    });
  }

  private listObjects(id: number, objects: NewObject[], values: Value[]): Value[] {
    objects.forEach(
      ({ location, origin = null, absence = null, reading, size, mtime, ctime, revision = null, hash }, position) => {
        const folderId = location ? this.files.folderId(location.folder) : null;
        values.push(
          id,
          position,
          folderId,
          location?.name ?? null,
          origin,
          absence,
          reading === 'bytes' ? null : reading,
          size,
          mtime,
          ctime,
          revision,
          hash,
        );
      },
    );
    return values;
  }

  /** Gives data to a record that was imported without any. */
  attach(record: StoredRecord, cohortId: number, objects: NewObject[]): void {
    this.sql.transaction(() => {
      this.move([{ id: record.id, from: record.cohortId, to: cohortId, size: 0, leaves: record.leaves }]);
      this.sql.insertRows('objects', OBJECT_COLUMNS, this.listObjects(record.id, objects, []));
      this.cohorts.adjust(cohortId, 0, sizeOf({ objects }));
    });
  }

  /** Leaves out records that were deleted or moved in the meantime. Returns the ids of those that moved. */
  move(moves: Iterable<CohortChange>): number[] {
    return this.sql.transaction(() => {
      const tally = new Tally();
      const moved: number[] = [];
      for (const { id, from, to, size, leaves, hashes } of moves) {
        if (this.sql.run(MOVE, to, leaves, id, from) === 0) continue;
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

  /**
   * Removes records, which must have been read in this transaction. Their leaves stay in the trees, where their
   * neighbours' proofs need them.
   */
  remove(records: StoredRecord[]): void {
    const ids = records.map(({ id }) => id);
    const tally = new Tally();
    for (const record of records) tally.count(record.cohortId, -1, sizeOf(record));
    this.sql.run(`DELETE FROM objects WHERE record_id ${AMONG}`, JSON.stringify(ids));
    this.sql.run(`DELETE FROM records WHERE id ${AMONG}`, JSON.stringify(ids));
    tally.write(this.cohorts);
  }

  among(ids: number[], scope: Scope = 'kept'): StoredRecord[] {
    const condition = `id ${AMONG} AND +id ${IN_SCOPE[scope]}`;
    const inOrder = [...new Set(ids)].sort((a, b) => a - b);
    return [...inChunks(inOrder, READ_AT_ONCE)].flatMap((some) =>
      selectRecords(this.sql, condition, JSON.stringify(some)),
    );
  }

  withSeconds(ids: number[], scope: Scope = 'kept'): StoredRecord[] {
    const seconds = this.sql.bulk<[number]>('id', `records WHERE first_id ${AMONG}`, JSON.stringify(ids));
    return this.among([...ids, ...seconds.flat()], scope);
  }

  /** When the first record after this id was added. */
  firstAddedAfter(id: number): Time | undefined {
    return this.sql.value<Time>('SELECT added_at FROM records WHERE id > ? ORDER BY id LIMIT 1', id);
  }

  get(id: number, scope: Scope = 'kept'): StoredRecord | undefined {
    return selectRecords(this.sql, `id = ? AND +id ${IN_SCOPE[scope]}`, id)[0];
  }

  secondsOf(id: number): StoredRecord[] {
    return selectRecords(this.sql, `first_id = ? AND ${KEPT}`, id);
  }

  /** One page in the order of ids, which is the order in which records were added. */
  after(id: number, limit: number, among?: RecordFilter): StoredRecord[] {
    if (!among) return selectRecords(this.sql, `id > ? AND ${KEPT} ORDER BY id LIMIT ?`, id, limit);
    const { cohortIds, damaged } = among;
    const page = (condition: string, ...values: Value[]): StoredRecord[] =>
      selectRecords(this.sql, `${condition} AND id > ? AND ${KEPT} ORDER BY id LIMIT ?`, ...values, id, limit);
    // With many cohorts, walking the records is cheaper than merging theirs for each page.
    const inCohorts = `${cohortIds.length > MANY_COHORTS ? '+' : ''}cohort_id IN (SELECT value FROM json_each(?))`;
    const isDamaged = 'id IN (SELECT record_id FROM damaged_records)';
    const records = page(damaged ? `${inCohorts} AND NOT ${isDamaged}` : inCohorts, JSON.stringify(cohortIds));
    return damaged === 'include'
      ? [...records, ...page(isDamaged)].sort((a, b) => a.id - b.id).slice(0, limit)
      : records;
  }

  /** Yields a cohort's records. The first page is short, since most callers want one record. */
  *in(cohortId: number): Generator<StoredRecord> {
    for (let [last, limit] = [0, 2]; ; limit = PAGE_SIZE) {
      const page = selectRecords(this.sql, 'cohort_id = ? AND id > ? ORDER BY id LIMIT ?', cohortId, last, limit);
      yield* page;
      if (page.length < limit) return;
      last = page.at(-1)?.id ?? last;
    }
  }

  /** The records, even in the bin, whose first timestamp is this stamp. The index of the leaf is null for imports. */
  beginningAt(stampId: number): [id: number, cohortId: number, leaf: number | null][] {
    const source = `(WITH RECURSIVE line (id, is_imported) AS (
        SELECT c.id, 0 FROM strands s CROSS JOIN cohorts c ON c.strand_id = s.id
          WHERE stamp_id = @stampId AND imported IS NULL AND +previous_id IS NULL
        UNION SELECT id, 1 FROM cohorts WHERE imported IS NOT NULL AND CAST(substr(imported, 3) AS INTEGER) = @stampId
        UNION SELECT c.id, is_imported FROM line CROSS JOIN cohorts c ON c.previous_id = line.id)
      SELECT r.*, is_imported FROM line CROSS JOIN records r ON r.cohort_id = line.id)`;
    const columns = 'id, cohort_id, iif(is_imported, NULL, hex(substr(leaves, 1, 4)))';
    return this.sql
      .bulk<[number, number, string | null]>(columns, source, { stampId })
      .map(([id, cohortId, hex]) => [id, cohortId, hex === null ? null : Number.parseInt(hex, 16)]);
  }

  /** The records of a cohort for which a client has presented data. */
  presentedIn(cohortId: number): StoredRecord[] {
    return selectRecords(this.sql, 'id IN (SELECT record_id FROM presented) AND +cohort_id = ?', cohortId);
  }

  addedWithin(id: number, limit: number, from: Time, until: Time): StoredRecord[] {
    const condition = `id > ? AND added_at BETWEEN ? AND ? AND ${KEPT} ORDER BY id LIMIT ?`;
    return selectRecords(this.sql, condition, id, from, until, limit);
  }

  /** Yields records in the order of ids. No statement stays open between pages, so the caller may write and wait. */
  *each(among?: RecordFilter, afterId = 0): Generator<StoredRecord> {
    for (let last: number | undefined = afterId; last !== undefined; ) {
      const page = this.after(last, PAGE_SIZE, among);
      yield* page;
      last = page[PAGE_SIZE - 1]?.id;
    }
  }

  /** Like `each`, but goes on past pages of the file that are damaged, and names the ids that may have been on them. */
  *salvage(onLost: (id: number, damage: string) => void): Generator<StoredRecord> {
    let last = 0;
    for (let page: StoredRecord[] = []; ; page = []) {
      const damage = damageFoundBy(() => page.push(...this.after(last, PAGE_SIZE)));
      if (!damage && page.length === 0) return;
      yield* page;
      if (damage) yield* this.oneByOne(last, onLost);
      last = page.at(-1)?.id ?? last + PAGE_SIZE;
      if (damage && last >= this.highestId()) return;
    }
  }

  private *oneByOne(after: number, onLost: (id: number, damage: string) => void): Generator<StoredRecord> {
    const end = Math.min(after + PAGE_SIZE, this.highestId());
    for (let id = after + 1; id <= end; id++) {
      const found: StoredRecord[] = [];
      const damage = damageFoundBy(() => found.push(...this.among([id])));
      if (damage) onLost(id, damage);
      yield* found;
    }
  }

  /** The highest id that was ever given, from whichever of the three tables that know it can still be read. */
  private highestId(): number {
    const ids = [0];
    damageFoundBy(() => ids.push(this.state.get('lastRecordId') ?? 0));
    for (const text of ['SELECT max(id) FROM records', 'SELECT max(record_id) FROM objects']) {
      damageFoundBy(() => ids.push(this.sql.value<number>(text) ?? 0));
    }
    return Math.max(...ids);
  }

  /** All that the first stamp needs of a cohort's pending records. */
  hashesIn(cohortId: number, limit: number): RecordHashes[] {
    return selectHashes(this.sql, cohortId, limit);
  }

  oldestIn(cohortId: number): Time | undefined {
    return this.sql.value<Time>('SELECT added_at FROM records WHERE cohort_id = ? ORDER BY id LIMIT 1', cohortId);
  }
}
