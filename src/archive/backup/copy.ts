// Makes a copy of the database and checks it, since an unchecked backup could replace the last good one.

import { hostname } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { ErsdError } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import type { OwnBackup } from '../../store/operations/backups.js';
import { checkStructure } from '../../store/sqlite/structure.js';
import { Store } from '../../store/store.js';
import { Checker } from '../../verdict/damage/checker.js';
import { settingsOf } from './settings.js';

export interface BackupResult {
  /** Records whose evidence was checked in the copy. */
  checked: number;
  /** What is damaged in the archive, and so in the copy. */
  damage: string[];
}

/** A copy of damaged evidence is kept, since it still holds all the rest. No data is read. */
export async function backUp(archive: Archive, target: string, own?: OwnBackup): Promise<BackupResult> {
  const result: BackupResult = { checked: 0, damage: [] };
  const { file, database } = archive.config;
  const label = { madeBy: { host: hostname(), configuration: file, database }, settings: settingsOf(archive), own };
  await archive.store.backUp(target, label, archive.signal, async (copy) => {
    const { damage, isReadable } = await checkStructure(copy, archive.signal);
    if (!isReadable) throw new ErsdError('store-damaged', `the copy is not sound, and was removed: ${damage[0]}`);
    Object.assign(result, await withStore(copy, (store) => checkEvidence({ ...archive, store }, damage)));
  });
  return result;
}

/** Opens the database `file` for reading only, and leaves it as it is. */
export async function withStore<T>(file: string, work: (store: Store) => T | Promise<T>): Promise<T> {
  const store = new Store(file, { salvage: true });
  try {
    return await work(store);
  } finally {
    store.close();
  }
}

export async function checkEvidence(copy: Archive, known: string[]): Promise<BackupResult> {
  const found = new Set(known);
  const checker = new Checker(copy, 'many');
  const total = copy.store.recordCount();
  let checked = 0;
  for (const record of copy.store.records.each()) {
    const damage = checker.damageIn(record);
    if (damage) found.add(damage);
    if (++checked % 500 !== 0) continue;
    copy.progress('Checking the copy', checked, total);
    await setImmediate(undefined, { signal: copy.signal });
  }
  return { checked, damage: [...found, ...checker.brokenTrees] };
}
