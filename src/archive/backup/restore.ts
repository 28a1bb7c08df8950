// Puts a backup in the place of the database. Whatever was there is kept, and so is every sound proof in it.

import { chmodSync, existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { causeOf, ErsdError, type Notice, naming, usage } from '../../base/errors.js';
import { createForOwnerOf, realPath, statOrNothing, syncToDisk, temporaryBeside } from '../../base/files.js';
import { shellWord } from '../../base/text.js';
import type { Config } from '../../config/types.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { resolveTyped } from '../../storage/location.js';
import type { Author } from '../../store/operations/log.js';
import { isInUse } from '../../store/sqlite/database.js';
import { checkStructure, copyDatabase } from '../../store/sqlite/structure.js';
import { Store } from '../../store/store.js';
import { archiveAround, closeArchive, type OpenOptions, openArchive } from '../open.js';
import { type Aftermath, afterRestore } from './after-restore.js';
import { type Candidates, candidatesIn } from './choosing.js';
import { checkEvidence, withStore } from './copy.js';
import { compactTime } from './folder.js';
import { withBackupFolder } from './open-folder.js';

export interface Restored extends Aftermath {
  restored: string;
  records: number;
  /** Where the database that was there is now. */
  setAside: string | null;
  /** Newer backups that are not sound. */
  passedOver: Notice[];
}

export interface RestoreOptions extends OpenOptions {
  author: Author;
}

const COMPANIONS = ['', '-wal', '-shm', '-journal'];

/** `given` is a backup or a folder of them. */
export async function restore(config: Config, given: string | undefined, options: RestoreOptions): Promise<Restored> {
  const source = given === undefined ? config.backup?.to : resolveTyped(given);
  if (source === undefined) throw usage(`give a backup, or name its folder under "backup" in ${config.file}`);
  return withBackupFolder({ config, signal: options.signal }, source, async (backupFolder) =>
    restoreFrom(config, backupFolder, await candidatesIn(backupFolder, source, config), options, 'in-place'),
  );
}

export async function restoreFrom(
  config: Config,
  backupFolder: BackupFolder,
  { paths, unreadable }: Candidates,
  options: RestoreOptions,
  target: 'in-place' | 'new-folder',
): Promise<Restored> {
  const database = realPath(config.database);
  if (isInUse(database)) throw new ErsdError('store', `${database}: it is in use; stop the daemon first`);
  naming(dirname(database), () => mkdirSync(dirname(database), { recursive: true }), 'unwritable');
  const draft = temporaryBeside(database);
  const passedOver = [...unreadable];
  try {
    for (const path of paths) {
      // A backup that cannot be fetched may well be sound, and is not passed over.
      const records = await backupFolder.withLocal(path, (local) =>
        prepare(config, local, draft, options).catch((error: unknown) => {
          passedOver.push({ path, message: causeOf(error).replaceAll(`${draft}: `, '') });
        }),
      );
      if (records === undefined) continue;
      await checkNothingLost(config, database, draft, path, options);
      const setAside = replace(database, draft);
      const archive = openArchive(config, options);
      const restoration = { restored: path, setAside, siblings: paths, target, author: options.author };
      const aftermath = await afterRestore(archive, backupFolder, restoration).finally(() => closeArchive(archive));
      return { restored: path, records, setAside, passedOver, ...aftermath };
    }
  } finally {
    discard(draft);
  }
  throw new ErsdError(
    'store-damaged',
    `no backup is sound, and nothing was changed: ${passedOver[0]?.path}: ${passedOver[0]?.message}; "ersd import BACKUP" takes the sound records of a damaged one into any archive`,
  );
}

function discard(draft: string): void {
  for (const suffix of COMPANIONS) rmSync(draft + suffix, { force: true });
}

/** Copies the backup to `draft`, in today's format. Returns how many records it has, or throws unless all are sound. */
async function prepare(config: Config, backup: string, draft: string, options: OpenOptions): Promise<number> {
  discard(draft);
  if (!statOrNothing(backup)?.size) throw new ErsdError('malformed', 'it is empty');
  createForOwnerOf(dirname(draft), draft);
  await copyDatabase(backup, draft);
  chmodSync(draft, 0o640);
  new Store(draft).close();
  const { records, damage } = await examine(config, draft, options);
  if (damage) throw new ErsdError('store-damaged', damage);
  return records;
}

async function examine(
  config: Config,
  file: string,
  options: OpenOptions,
): Promise<{ records: number; damage?: string }> {
  const structure = await checkStructure(file);
  if (structure.damage[0]) return { records: 0, damage: structure.damage[0] };
  const { checked, damage } = await withStore(file, (store) =>
    checkEvidence(archiveAround(store, config, options), []),
  );
  return { records: checked, damage: damage[0] };
}

/** A database that holds more gives way only if it is damaged. */
async function checkNothingLost(
  config: Config,
  database: string,
  draft: string,
  backup: string,
  options: OpenOptions,
): Promise<void> {
  if (!statOrNothing(database)?.size) return;
  const isBetter = async (): Promise<boolean> => {
    new Store(database).close();
    const holdsMore = await withStore(database, (current) =>
      withStore(draft, (restored) => hasMore(current, restored)),
    );
    return holdsMore && !(await examine(config, database, options)).damage;
  };
  if (await isBetter().catch(() => false)) {
    throw new ErsdError(
      'store',
      `${database}: it is sound and holds records or timestamps that the backup lacks, so nothing was changed; "ersd import ${shellWord(backup)}" takes over whatever only the backup has`,
    );
  }
}

function hasMore(current: Store, backup: Store): boolean {
  const token = current.stamps.lastToken();
  return current.records.nextId() > backup.records.nextId() || (token !== undefined && !backup.blobs.has(token));
}

/** SQLite's log moves aside with the database, since it would otherwise be played into the wrong file. */
function replace(database: string, draft: string): string | null {
  const aside = `${database}.replaced-${compactTime(Date.now())}`;
  const present = COMPANIONS.filter((suffix) => existsSync(database + suffix));
  for (const suffix of present) renameSync(database + suffix, aside + suffix);
  syncToDisk(draft);
  renameSync(draft, database);
  syncToDisk(dirname(database));
  return present.includes('') ? aside : null;
}
