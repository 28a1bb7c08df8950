// The backups that `backup` in the configuration asks for.

import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, codeOf, ErsdError, type Notice, usage } from '../../base/errors.js';
import { namesIn, OWN_FILE_PREFIX, statOrNothing, temporaryBeside } from '../../base/files.js';
import type { Log } from '../../base/log.js';
import { count } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import type { BackupConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { note, type ReportingArchive } from '../../context/run.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { locate, pathOf } from '../../storage/location.js';
import { isFailure } from '../../storage/storage.js';
import type { OwnBackup } from '../../store/operations/backups.js';
import type { BackupState } from '../../store/operations/state.js';
import { speaksForService } from '../service/user.js';
import { type BackupResult, backUp, withStore } from './copy.js';
import { backupName, damagedName, parseBackupName, uploadIn, uploadsFolderOf } from './folder.js';
import { progressOf } from './freshness.js';
import { checkAnswers, withBackupFolder } from './open-folder.js';
import { copyUploads, spareUploads } from './uploads.js';

export interface Rotated extends BackupResult {
  file: string;
  bytes: number;
  /** Uploads that could not be copied. */
  failed: Notice[];
  warnings?: string[];
}

/** A backup is due after each renewal, and once a day while anything else changes. Returns the file, if it made one. */
export async function backUpIfDue(archive: ReportingArchive): Promise<string | undefined> {
  const { backup } = archive.config;
  if (!backup || !(await isDue(archive, backup))) return undefined;
  const { file, damage, failed, warnings = [] } = await backUpAndRotate(archive, backup);
  if (damage.length > 0) throw new ErsdError('store-damaged', `no sound backup could be made: ${damage[0]}`);
  for (const warning of warnings) note(archive, 'warnings', warning);
  if (failed[0])
    note(
      archive,
      'warnings',
      `the backup lacks ${count(failed.length, 'upload')}: ${failed[0].path}: ${failed[0].message}`,
    );
  return file;
}

async function isDue(
  { store, clock, storage }: Pick<Archive, 'clock' | 'storage' | 'store'>,
  { to }: BackupConfig,
): Promise<boolean> {
  const { last, failure, takenOverAt } = store.state.get('backup') ?? {};
  const isDayOld = (time: number): boolean => Math.abs(clock.now() - time) >= DAY;
  // Damage does not go away within the hour, and each try reads the whole database.
  if (failure) return !failure.isDamage || isDayOld(failure.at);
  const now = progressOf(store);
  if (!last || locate(last.file).folder !== to || (await storage.stat([last.file])).some(isFailure))
    return now.lastRecordId > 0;
  const hasChanged =
    now.lastRecordId !== last.lastRecordId || now.lastStrandId !== last.lastStrandId || now.edits !== last.edits;
  return takenOverAt !== undefined || now.renewed !== last.renewed || (hasChanged && isDayOld(last.at));
}

/** Only a sound copy pushes an older one out, and only one that this very database has made. */
export function backUpAndRotate(archive: Archive, settings: BackupConfig): Promise<Rotated> {
  const { store, clock, log, signal } = archive;
  const keepNote = (state: BackupState): void => ifWritable(archive.log, () => store.state.set('backup', state));
  // Damage is the same for everyone, but whether the folder can be written is not.
  const isOtherUser = !speaksForService(archive);
  const fail = (message: string, isDamage: boolean): void => {
    if (isDamage || !isOtherUser)
      keepNote({ ...store.state.get('backup'), failure: { message, at: clock.now(), isDamage } });
  };
  const attempt = async (): Promise<Rotated> => {
    const reached = { ...progressOf(store), at: clock.now() };
    try {
      await checkAnswers(archive, settings.to);
      const { mountPoint, ...result } = await withBackupFolder(archive, settings.to, async (backupFolder) => {
        const { last } = store.state.get('backup') ?? {};
        // Only the service may make the folder again: it lacks root's right to do so on a bare mount point.
        if (last) backupFolder.checkDiskIsThere(settings.to, last, !isOtherUser);
        return {
          ...(await makeCopy(archive, backupFolder, settings)),
          mountPoint: backupFolder.mountPointOf(settings.to),
        };
      });
      if (result.damage[0]) {
        fail(result.damage[0], true);
        return result;
      }

      const { failure } = store.state.get('backup') ?? {};
      keepNote({
        last: { ...reached, file: result.file, mountPoint },
        failure: isOtherUser && !failure?.isDamage ? failure : undefined,
      });
      log.info({ file: result.file, records: result.checked }, 'backup made');
      return result;
    } catch (error) {
      if (!signal?.aborted) fail(causeOf(error), codeOf(error) === 'store-damaged');
      throw error;
    }
  };
  return store.exclusively('backup', attempt, { signal });
}

/** `backup FILE`: one copy, without uploads. */
export async function backUpOnce(archive: Archive, file: string): Promise<Rotated> {
  if (abilitiesAt(file).opensInPlace)
    return { ...(await backUp(archive, file)), file, bytes: statSync(file).size, failed: [] };
  return withBackupFolder(archive, file, async (backupFolder) => {
    if (await backupFolder.kindOf(file)) throw usage(`${file}: it already exists, and a backup replaces nothing`);
    return withDraft(archive, backupFolder, file, undefined, async (draft, result) => {
      await backupFolder.put(draft, file);
      return { ...result, file, failed: [] };
    });
  });
}

async function withDraft<T>(
  archive: Archive,
  backupFolder: BackupFolder,
  file: string,
  own: OwnBackup | undefined,
  work: (draft: string, result: BackupResult & { bytes: number }) => Promise<T>,
): Promise<T> {
  const drafts = backupFolder.draftsFor(locate(file).folder);
  removeAbandoned(drafts);
  const draft = temporaryBeside(join(drafts, 'draft'));
  try {
    const result = await backUp(archive, draft, own).catch((error: unknown) => {
      archive.signal?.throwIfAborted();
      throw new ErsdError(
        codeOf(error),
        causeOf(error).replace(draft, drafts === locate(file).folder ? file : drafts),
        {
          cause: error,
        },
      );
    });
    return await work(draft, { ...result, bytes: statSync(draft).size });
  } finally {
    rmSync(draft, { force: true });
  }
}

async function makeCopy(archive: Archive, backupFolder: BackupFolder, { to, keep }: BackupConfig): Promise<Rotated> {
  const { store, config, clock, log } = archive;
  const identity = store.identity();
  const names = await backupFolder.namesIn(to);
  const earlier = store.backups.all();
  const seen = names.flatMap((name) => parseBackupName(name) ?? []).filter((each) => each.archive === identity);
  const number = Math.max(0, ...[...earlier.slice(0, 1), ...seen].map((each) => each.number ?? 0)) + 1;
  const own = { name: backupName(config, identity, clock.now(), number), number };
  const inFolder = (name: string): string => pathOf({ folder: to, name });
  const file = inFolder(own.name);
  return withDraft(archive, backupFolder, file, own, async (draft, result) => {
    if (result.damage.length > 0) {
      const aside = inFolder(damagedName(config, identity));
      await backupFolder.put(draft, aside);
      return { ...result, file: aside, failed: [] };
    }
    const top = uploadsFolderOf(file, config);
    const uploads = await withStore(draft, ({ files }) => files.uploads());
    const transfers = uploads.map((upload) => ({ upload, from: pathOf(upload), to: uploadIn(top, upload) }));
    const copies = await backupFolder.copiesUnder(top);
    // The uploads go first: a copy without them is no backup, and one from each pass would push the good ones out.
    const failed = await copyUploads(
      archive,
      transfers.filter((each) => copies.get(each.to) !== each.upload.size),
      (page, check) => backupFolder.putChecked(page, check),
    );
    ifWritable(archive.log, () => store.backups.add(own));
    await backupFolder.put(draft, file);

    const outdated = earlier
      .map(({ name }) => name)
      .filter((name) => names.includes(name))
      .slice(keep - 1);
    const staying = names.filter((name) => parseBackupName(name) && !outdated.includes(name));
    for (const each of transfers) copies.delete(each.to);
    const spare = await spareUploads(
      backupFolder,
      [...copies.keys()],
      outdated.map(inFolder),
      staying.map(inFolder),
    ).catch((error: unknown) => {
      log.warn({ cause: causeOf(error) }, 'copies of deleted uploads stay, since an older backup cannot be read');
      return [];
    });
    const notRemoved = await backupFolder.remove([...outdated.map(inFolder), ...spare]).then(
      () => ifWritable(archive.log, () => store.backups.forget(outdated)),
      // Counted as a failure, this would bring a further backup in every pass, none of which could be removed either.
      (error: unknown) => `the backup is made, but an older one stays: ${causeOf(error)}`,
    );
    return { ...result, file, failed, ...(notRemoved && { warnings: [notRemoved] }) };
  });
}

/** A full disk under the database is a reason to make a backup, and none to call it failed. */
function ifWritable(log: Log, write: () => void): undefined {
  try {
    write();
  } catch (error) {
    log.warn({ cause: causeOf(error) }, 'the outcome of the backup could not be noted');
  }
}

/** Removes the drafts that a crash left half written. Each may be as large as the database. */
function removeAbandoned(folder: string): void {
  for (const name of namesIn(folder).filter((each) => each.startsWith(OWN_FILE_PREFIX) && each.includes('.tmp'))) {
    const path = join(folder, name);
    if ((statOrNothing(path)?.mtimeMs ?? Infinity) < Date.now() - DAY) rmSync(path, { force: true });
  }
}
