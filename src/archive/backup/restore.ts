// Puts a backup in the place of the database. Whatever was there is kept.

import { chmodSync, existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { causeOf, ErsdError, type Notice, naming, usage } from '../../base/errors.js';
import {
  createForOwnerOf,
  isDirectory,
  realPath,
  statOrNothing,
  syncToDisk,
  temporaryBeside,
} from '../../base/files.js';
import type { Config } from '../../config/types.js';
import { locate, resolveTyped } from '../../objects/location.js';
import type { Archive } from '../../renewal/archive.js';
import { isInUse } from '../../store/database.js';
import { Store } from '../../store/store.js';
import { checkStructure, copyDatabase } from '../../store/structure.js';
import { archiveAround, closeArchive, type OpenOptions, openArchive } from '../open.js';
import { checkEvidence, withStore } from './copy.js';
import { backupsAmong, compactTime, uploadIn, uploadsFolder } from './folder.js';
import type { Shelf } from './shelf.js';
import { withShelf } from './shelves.js';
import { transfer } from './uploads.js';

export interface Restored {
  restored: string;
  records: number;
  /** Where the database that was there is now. */
  setAside: string | null;
  /** How many uploads were brought back, and those that could not be. */
  uploads: number;
  failed: Notice[];
  /** Newer backups that are not sound. */
  passedOver: Notice[];
}

const COMPANIONS = ['', '-wal', '-shm', '-journal'];

/** `given` is a backup or a folder of them. */
export async function restore(config: Config, given: string | undefined, options: OpenOptions): Promise<Restored> {
  const place = given === undefined ? config.backup?.to : resolveTyped(given);
  if (place === undefined) throw usage(`give a backup, or name its folder under "backup" in ${config.file}`);
  return withShelf({ config, signal: options.signal }, place, (shelf) => restoreFrom(config, shelf, place, options));
}

async function restoreFrom(config: Config, shelf: Shelf, place: string, options: OpenOptions): Promise<Restored> {
  const database = realPath(config.database);
  const candidates = await candidatesFor(config, shelf, place);
  if (isInUse(database)) throw new ErsdError('store', `${database}: it is in use; stop the daemon first`);
  naming(dirname(database), () => mkdirSync(dirname(database), { recursive: true }), 'unwritable');
  const draft = temporaryBeside(database);
  const passedOver: Notice[] = [];
  try {
    for (const path of candidates) {
      // One that cannot be fetched may well be sound, and is not passed over.
      const records = await shelf.withLocal(path, (local) =>
        prepare(config, local, draft, options).catch((error: unknown) => {
          passedOver.push({ path, message: causeOf(error).replaceAll(`${draft}: `, '') });
        }),
      );
      if (records === undefined) continue;
      await checkNothingLost(config, database, draft, options);
      const setAside = replace(database, draft);
      return {
        restored: path,
        records,
        setAside,
        passedOver,
        ...(await restoreUploads(config, shelf, locate(path).folder, options)),
      };
    }
  } finally {
    discard(draft);
  }
  throw new ErsdError(
    'store-damaged',
    `no backup is sound, and nothing was changed: ${passedOver[0]?.path}: ${passedOver[0]?.message}`,
  );
}

async function candidatesFor(config: Config, shelf: Shelf, place: string): Promise<string[]> {
  const kind = await shelf.kindOf(place);
  if (!kind) throw new ErsdError('unreadable', `${place}: no such file or folder`);
  if (realPath(place) === realPath(config.database)) throw usage(`${place}: that is the database itself`);
  const candidates = kind === 'folder' ? backupsAmong(config, place, await shelf.namesIn(place)) : [place];
  if (candidates.length === 0) throw new ErsdError('not-found', `${place}: it holds no backup of ${config.database}`);
  return candidates;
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

/** A database that holds more gives way only if it is damaged, and is kept even then. */
async function checkNothingLost(config: Config, database: string, draft: string, options: OpenOptions): Promise<void> {
  if (!statOrNothing(database)?.size) return;
  const isBetter = async (): Promise<boolean> => {
    new Store(database).close();
    const holdsMore = await withStore(database, (current) => withStore(draft, (backup) => hasMore(current, backup)));
    return holdsMore && !(await examine(config, database, options)).damage;
  };
  if (await isBetter().catch(() => false)) {
    throw new ErsdError(
      'store',
      `${database}: it is sound and holds records or timestamps that the backup lacks, so nothing was changed; move it away first if you mean to go back`,
    );
  }
}

function hasMore(current: Store, backup: Store): boolean {
  const token = current.stamps.lastToken();
  return current.records.nextId() > backup.records.nextId() || (token !== undefined && !backup.blobs.has(token));
}

/** A log that stayed behind would be played into the wrong file. */
function replace(database: string, draft: string): string | null {
  const aside = `${database}.replaced-${compactTime(Date.now())}`;
  const present = COMPANIONS.filter((suffix) => existsSync(database + suffix));
  for (const suffix of present) renameSync(database + suffix, aside + suffix);
  syncToDisk(draft);
  renameSync(draft, database);
  syncToDisk(dirname(database));
  return present.includes('') ? aside : null;
}

async function restoreUploads(
  config: Config,
  shelf: Shelf,
  folder: string,
  options: OpenOptions,
): Promise<Pick<Restored, 'uploads' | 'failed'>> {
  const archive = openArchive(config, options);
  try {
    followObjectFolder(archive);
    const top = uploadsFolder(config, folder);
    const transfers = archive.store.files
      .uploads()
      .map((upload) => ({ upload, from: uploadIn(top, upload), to: uploadIn(dirname(upload.folder), upload) }))
      .filter(({ upload, to }) => statOrNothing(to)?.size !== upload.size);
    const failed = await transfer(archive, shelf, transfers);
    return { uploads: transfers.length - failed.length, failed };
  } finally {
    await closeArchive(archive);
  }
}

/** On a new host the object folder may be elsewhere. */
function followObjectFolder({ store, config }: Archive): void {
  const target = config.api?.objects;
  for (const old of new Set(store.files.uploads().map(({ folder }) => dirname(folder)))) {
    if (target && old !== target && !isDirectory(old))
      store.files.relocate({ ...locate(old), path: old }, { ...locate(target), path: target });
  }
}
