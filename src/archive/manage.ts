// Changes to single records: deletion, retention, and a new place for the data.

import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { ErsdError, naming, usage } from '../base/errors.js';
import { statOrNothing } from '../base/files.js';
import type { Time } from '../base/time.js';
import { locate } from '../objects/location.js';
import type { Archive } from '../renewal/archive.js';
import { regroup } from '../renewal/renewing/blocking.js';
import type { StoredRecord } from '../store/record.js';
import { withSeconds } from './find.js';

/** Forgets a record and its second. Only data that ersd stored itself is removed. Returns the ids. */
export function deleteRecord(archive: Archive, record: StoredRecord): number[] {
  const { store } = archive;
  const deleted = store.transaction(() => {
    const records = withSeconds(archive, record);
    for (const each of records) store.records.remove(each);
    return records;
  });
  // After the commit: a crash in between leaves a spare file, never a record without its data.
  for (const { path, origin } of record.objects) {
    if (path && origin && store.files.versions(locate(path)).length === 0) {
      naming(path, () => rmSync(path, { force: true }), 'unwritable');
    }
  }
  return deleted.map(({ id }) => id);
}

/** Renewal ends once the evidence lasts to this time. Null keeps it for ever. */
export function setKeepUntil(archive: Archive, record: StoredRecord, keepUntil: Time | null): void {
  const { store } = archive;
  store.transaction(() => {
    for (const each of withSeconds(archive, record)) {
      regroup(archive, [each], store.cohorts.get(each.cohortId), { keepUntil });
    }
  });
}

/** Changes paths in the store only. Returns how many objects that concerns. */
export function relocate({ store }: Archive, from: string, to: string): number {
  const [old, target] = [resolve(from), resolve(to)];
  if (old === '/' || target === '/') throw usage('give a file or folder below the root');
  if (!statOrNothing(target)) {
    throw new ErsdError('unreadable', `${target}: no such file or folder; move the data first`);
  }
  const moved = store.files.relocate({ ...locate(old), path: old }, { ...locate(target), path: target });
  if (moved === 0) throw new ErsdError('not-found', `no record has data at or under ${old}`);
  return moved;
}
