// Rebuilds records from a database by docs/storage.md and the RFCs alone. Nothing in this folder may import from
// src/, or know more than the page says: that is what makes it a test of the page.
import Database from 'better-sqlite3';
import { asn1Record } from './asn1.js';
import { readRecord } from './rows.js';
import { xmlRecord } from './xml.js';

function encode(record) {
  const unrenewed = record.chains.length === 1 && record.chains[0].timestamps.length === 1;
  if (record.imported && unrenewed) return record.imported;
  return record.syntax === 'xml' ? xmlRecord(record) : asn1Record(record);
}

/** The bytes of every record that is not pending, by id. */
export function rebuildAll(file) {
  const db = new Database(file, { readonly: true });
  try {
    const rows = db
      .prepare('SELECT records.* FROM records JOIN cohorts ON cohorts.id = cohort_id WHERE strand_id IS NOT NULL')
      .all();
    return new Map(rows.map((row) => [row.id, encode(readRecord(db, row))]));
  } finally {
    db.close();
  }
}
