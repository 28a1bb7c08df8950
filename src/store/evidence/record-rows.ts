// Reads records, whose objects come as one row each.

import type { Time } from '../../base/time.js';
import type { Reading } from '../../evidence/data-object.js';
import { pathOf } from '../../storage/location.js';
import { isVersioned } from '../../storage/storage.js';
import type { Sql, Value } from '../sqlite/sql.js';
import type { Absence, NewObject, StoredObject, StoredRecord } from './record.js';

type Row = [
  id: number,
  position: number | null,
  record: [cohortId: number, addedAt: Time, firstId: number | null, encryptionId: number | null, leaves: string],
  location: [
    folder: string | null,
    name: string | null,
    origin: NewObject['origin'] | null,
    reading: Reading | null,
    absence: Absence | null,
  ],
  content: [size: number, mtime: number, ctime: number, hash: string, revision: string | null],
];

/** A group's leaves grow with its objects, so only its first row has them. */
const COLUMNS = `r.id, position,
  json_array(cohort_id, added_at, first_id, encryption_id, iif(position > 0, '', hex(leaves))),
  json_array(path, name, origin, reading, absence), json_array(size, mtime, ctime, hex(hash), revision)`;

export function selectRecords(sql: Sql, condition: string, ...values: Value[]): StoredRecord[] {
  const source = `(SELECT * FROM records WHERE ${condition}) r LEFT JOIN objects ON record_id = r.id LEFT JOIN folders f ON f.id = folder_id`;
  const records: StoredRecord[] = [];
  for (const [id, position, record, location, content] of inOrder(sql.bulk<Row>(COLUMNS, source, ...values))) {
    if (records.at(-1)?.id !== id) records.push(recordOf(id, record));
    if (position !== null) records.at(-1)?.objects.push(objectOf(location, content));
  }
  return records;
}

function recordOf(id: number, [cohortId, addedAt, firstId, encryptionId, hex]: Row[2]): StoredRecord {
  return { id, cohortId, addedAt, firstId, encryptionId, leaves: hex ? Buffer.from(hex, 'hex') : null, objects: [] };
}

function objectOf(
  [folder, name, origin, reading, absence]: Row[3],
  [size, mtime, ctime, hex, revision]: Row[4],
): StoredObject {
  const path = folder === null || name === null ? undefined : pathOf({ folder, name });
  const hash = Buffer.from(hex, 'hex');
  const object = {
    path,
    origin: origin ?? undefined,
    reading: reading ?? 'bytes',
    size,
    mtime,
    ctime,
    revision: revision ?? undefined,
    hash,
  };
  if (absence === null) return object;
  // A version in a bucket is still there to be read, whatever has become of its key.
  return absence === 'accepted' && !isVersioned(object)
    ? { ...object, absence, path: undefined, formerPath: path }
    : { ...object, absence };
}

export interface RecordHashes {
  id: number;
  size: number;
  hashes: Buffer[];
}

export function selectHashes(sql: Sql, cohortId: number, limit: number): RecordHashes[] {
  const source =
    '(SELECT id FROM records WHERE cohort_id = ? ORDER BY id LIMIT ?) r CROSS JOIN objects ON record_id = r.id';
  const rows = sql.bulk<[number, number, number, string]>('r.id, position, size, hex(hash)', source, cohortId, limit);
  const records: RecordHashes[] = [];
  for (const [id, , size, hash] of inOrder(rows)) {
    const last = records.at(-1);
    if (last?.id === id) {
      last.size += size;
      last.hashes.push(Buffer.from(hash, 'hex'));
    } else {
      records.push({ id, size, hashes: [Buffer.from(hash, 'hex')] });
    }
  }
  return records;
}

/** Sorts rows by record and position. They come so in practice, which makes this cheap, but SQL does not promise it. */
function inOrder<R extends [id: number, position: number | null, ...unknown[]]>(rows: R[]): R[] {
  return rows.sort((a, b) => a[0] - b[0] || (a[1] ?? 0) - (b[1] ?? 0));
}
