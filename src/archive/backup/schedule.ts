// The backups that `backup` in the configuration asks for.

import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, codeOf, ErsdError, type Notice, usage } from '../../base/errors.js';
import { namesIn, OWN_FILE_PREFIX, statOrNothing, temporaryBeside } from '../../base/files.js';
import { count } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import type { BackupConfig } from '../../config/types.js';
import { isInBucket, locate, pathOf } from '../../objects/location.js';
import { isFailure, isStall } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import { note, type ReportingArchive } from '../../renewal/report.js';
import type { BackupState } from '../../store/state.js';
import { type BackupResult, backUp, withStore } from './copy.js';
import { backupFile, backupsAmong, uploadIn, uploadsFolder } from './folder.js';
import { progressOf } from './freshness.js';
import type { Shelf } from './shelf.js';
import { withShelf } from './shelves.js';
import { pruneUploads } from './uploads.js';

export interface Rotated extends BackupResult {
  file: string;
  bytes: number;
  /** Uploads that could not be copied. */
  failed: Notice[];
}

/** After each renewal, and once a day while anything else changes. Returns the file, if it made one. */
export async function backUpIfDue(archive: ReportingArchive): Promise<string | undefined> {
  const { backup } = archive.config;
  if (!backup || !(await isDue(archive, backup))) return undefined;
  const { file, damage, failed } = await backUpAndRotate(archive, backup);
  if (damage.length > 0) throw new ErsdError('store-damaged', `no sound backup could be made: ${damage[0]}`);
  if (failed[0])
    note(
      archive,
      'warnings',
      `the backup lacks ${count(failed.length, 'upload')}: ${failed[0].path}: ${failed[0].message}`,
    );
  return file;
}

async function isDue({ store, clock, objects }: Archive, { to }: BackupConfig): Promise<boolean> {
  const { last, failure } = store.state.get('backup') ?? {};
  const isDayOld = (time: number): boolean => Math.abs(clock.now() - time) >= DAY;
  // Damage does not go away within the hour, and each try reads the whole database.
  if (failure) return !failure.isDamage || isDayOld(failure.at);
  const now = progressOf(store);
  if (!last || locate(last.file).folder !== to || (await objects.look([last.file])).some(isFailure))
    return now.lastRecordId > 0;
  const hasChanged =
    now.lastRecordId !== last.lastRecordId || now.lastStrandId !== last.lastStrandId || now.edits !== last.edits;
  return now.renewed !== last.renewed || (hasChanged && isDayOld(last.at));
}

/** Only a sound copy pushes an older one out. */
export function backUpAndRotate(archive: Archive, settings: BackupConfig): Promise<Rotated> {
  const { store, clock, log, signal } = archive;
  // A full disk under the database is a reason to make a backup, and none to call it failed.
  const keepNote = (state: BackupState): void => {
    try {
      store.state.set('backup', state);
    } catch (error) {
      log.warn({ cause: causeOf(error) }, 'the outcome of the backup could not be noted');
    }
  };
  const fail = (message: string, isDamage: boolean): void =>
    keepNote({ ...store.state.get('backup'), failure: { message, at: clock.now(), isDamage } });
  const attempt = async (): Promise<Rotated> => {
    const reached = { ...progressOf(store), at: clock.now() };
    try {
      await checkAnswers(archive, settings.to);
      const result = await withShelf(archive, settings.to, (shelf) => makeCopy(archive, shelf, settings));
      if (result.damage[0]) {
        fail(result.damage[0], true);
        return result;
      }

      keepNote({ last: { ...reached, file: result.file } });
      log.info({ file: result.file, records: result.checked }, 'backup made');
      return result;
    } catch (error) {
      if (!signal?.aborted) fail(causeOf(error), codeOf(error) === 'store-damaged');
      throw error;
    }
  };
  return store.exclusively('backup', attempt, { signal });
}

/** A call to a hung mount cannot be given up here, so a reader is sent ahead. */
async function checkAnswers({ objects }: Archive, folder: string): Promise<void> {
  const stall = isInBucket(folder) ? undefined : (await objects.folders([folder])).find(isStall);
  if (stall) throw new ErsdError('stalled', `${folder}: ${stall.message}`);
}

/** `backup FILE`: one copy, without uploads. */
export async function backUpOnce(archive: Archive, file: string): Promise<Rotated> {
  if (!isInBucket(file)) return { ...(await backUp(archive, file)), file, bytes: statSync(file).size, failed: [] };
  return withShelf(archive, file, async (shelf) => {
    if (await shelf.kindOf(file)) throw usage(`${file}: it already exists, and a backup replaces nothing`);
    return withDraft(archive, shelf, file, async (draft, result) => {
      await shelf.put(draft, file);
      return { ...result, file, failed: [] };
    });
  });
}

async function withDraft<T>(
  archive: Archive,
  shelf: Shelf,
  file: string,
  work: (draft: string, result: BackupResult & { bytes: number }) => Promise<T>,
): Promise<T> {
  const drafts = shelf.draftsFor(locate(file).folder);
  removeAbandoned(drafts);
  const draft = temporaryBeside(join(drafts, 'draft'));
  try {
    const result = await backUp(archive, draft).catch((error: unknown) => {
      archive.signal?.throwIfAborted();
      throw new ErsdError(codeOf(error), causeOf(error).replace(draft, isInBucket(file) ? drafts : file), {
        cause: error,
      });
    });
    return await work(draft, { ...result, bytes: statSync(draft).size });
  } finally {
    rmSync(draft, { force: true });
  }
}

async function makeCopy(archive: Archive, shelf: Shelf, { to, keep }: BackupConfig): Promise<Rotated> {
  const { config, clock, log } = archive;
  const older = backupsAmong(config, to, await shelf.namesIn(to));
  let time = clock.now();
  while (older.includes(backupFile(config, to, time))) time++;
  const file = backupFile(config, to, time);
  return withDraft(archive, shelf, file, async (draft, result) => {
    if (result.damage.length > 0) {
      const aside = backupFile(config, to, 'damaged');
      await shelf.put(draft, aside);
      return { ...result, file: aside, failed: [] };
    }
    const top = uploadsFolder(config, to);
    const uploads = await withStore(draft, ({ files }) => files.uploads());
    const transfers = uploads.map((upload) => ({ upload, from: pathOf(upload), to: uploadIn(top, upload) }));
    const copies = await shelf.copiesUnder(top);
    // They go first: without its uploads it is no backup, and one such for each pass would push the good ones out.
    const failed = await shelf.putUploads(
      archive,
      transfers.filter((each) => copies.get(each.to) !== each.upload.size),
    );
    await shelf.put(draft, file);
    await shelf.remove(older.slice(keep - 1));
    for (const each of transfers) copies.delete(each.to);
    await pruneUploads(shelf, [...copies.keys()], older.slice(0, keep - 1)).catch((error: unknown) =>
      log.warn({ cause: causeOf(error) }, 'copies of deleted uploads stay, since an older backup cannot be read'),
    );
    return { ...result, file, failed };
  });
}

/** What a crash left half written. It may be as large as the database. */
function removeAbandoned(folder: string): void {
  for (const name of namesIn(folder).filter((each) => each.startsWith(OWN_FILE_PREFIX) && each.includes('.tmp'))) {
    const path = join(folder, name);
    if ((statOrNothing(path)?.mtimeMs ?? Infinity) < Date.now() - DAY) rmSync(path, { force: true });
  }
}
