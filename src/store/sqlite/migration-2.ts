// Format 1 put imported records with the same tokens into one cohort, whatever validation data they had beside
// them. Format 2 keeps them apart, since a cohort has one verdict. No covered byte changes.

import type Database from 'better-sqlite3';
import { remember } from '../../base/collections.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import type { Syntax } from '../../evidence/model.js';
import { unlessDamaged } from '../damage.js';
import { Blobs } from '../evidence/blobs.js';
import { Imports } from '../evidence/imports.js';
import { Sql } from './sql.js';

const SHARED =
  'track, syntax, canonicalization, digest, keep_until, has_data, blocked, strand_id, imported, previous_id, previous_end_id, previous_validation_id';
const NEXT = `SELECT r.id, cohort_id, syntax, (SELECT total(size) FROM objects WHERE record_id = r.id)
  FROM imports i CROSS JOIN records r ON r.id = i.record_id CROSS JOIN cohorts c ON c.id = cohort_id
  WHERE i.record_id > ? ORDER BY i.record_id LIMIT 1000`;

type Row = [id: number, cohortId: number, syntax: Syntax, size: number];

export function splitImportedCohorts(db: Database.Database): void {
  const sql = new Sql(db);
  const imports = new Imports(sql, new Blobs(sql));
  const copies = new Map<string, number>();
  const copyOf = (cohortId: number, dataId: number): number =>
    sql.insert(
      `INSERT INTO cohorts (key, imported_data_id, ${SHARED})
       SELECT substr(key, 1, length(key) - 1) || ?, ?, ${SHARED} FROM cohorts WHERE id = ?`,
      `,${dataId}]`,
      dataId,
      cohortId,
    );
  // Damage must not keep an archive from opening. The audit finds it, and sorts the record once it is mended.
  const move = ([id, from, syntax, size]: Row): void => {
    const dataId = unlessDamaged(() => imports.putData(ENCODINGS[syntax].parse(imports.bytesOf(id))));
    if (!dataId) return;
    const to = remember(copies, `${from} ${dataId}`, () => copyOf(from, dataId));
    sql.run('UPDATE records SET cohort_id = ? WHERE id = ?', to, id);
    sql.run('UPDATE cohorts SET records = records - 1, bytes = bytes - ? WHERE id = ?', size, from);
    sql.run('UPDATE cohorts SET records = records + 1, bytes = bytes + ? WHERE id = ?', size, to);
  };
  for (let after: number | undefined = 0; after !== undefined; ) {
    const from: number = after;
    const page = unlessDamaged(() => sql.tuples<Row>(NEXT, from)) ?? [];
    page.forEach(move);
    after = page.at(-1)?.[0];
    sql.forget();
  }
}
