// The backups that `backup` in the configuration asks for.
import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, codeOf, ErsdError, type Notice, naming } from '../../base/errors.js';
import { namesIn, OWN_FILE_PREFIX, statOrNothing } from '../../base/files.js';
import { count } from '../../base/text.js';
import { DAY } from '../../base/time.js';
import type { BackupConfig } from '../../config/types.js';
import { pathOf } from '../../objects/location.js';
import type { Archive } from '../../renewal/archive.js';
import { note, type ReportingArchive } from '../../renewal/report.js';
import { type BackupResult, backUp, withStore } from './copy.js';
import { backupFile, backupsIn, uploadIn, uploadsFolder } from './folder.js';
import { progressOf } from './standing.js';
import { pruneUploads, transfer } from './uploads.js';

export interface Rotated extends BackupResult {
  file: string;
  /** Uploads that could not be copied. */
  failed: Notice[];
}

/** After each renewal, and once a day while anything else changes. Returns the file, if it made one. */
export async function backUpIfDue(archive: ReportingArchive): Promise<string | undefined> {
  const { backup } = archive.config;
  if (!backup || !isDue(archive)) return undefined;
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

function isDue({ store, clock, config }: Archive): boolean {
  const { last, failure } = store.state.get('backup') ?? {};
  const isDayOld = (time: number): boolean => Math.abs(clock.now() - time) >= DAY;
  // Damage does not go away within the hour, and each try reads the whole database.
  if (failure) return !failure.isDamage || isDayOld(failure.at);
  const now = progressOf(store);
  if (!last || !backupsIn(config, config.backup?.to ?? '').includes(last.file)) return now.lastRecordId > 0;
  const hasChanged =
    now.lastRecordId !== last.lastRecordId || now.lastStrandId !== last.lastStrandId || now.edits !== last.edits;
  return now.renewed !== last.renewed || (hasChanged && isDayOld(last.at));
}

/** Only a sound copy pushes an older one out. */
export function backUpAndRotate(archive: Archive, settings: BackupConfig): Promise<Rotated> {
  const { store, clock, log, signal } = archive;
  const fail = (message: string, isDamage: boolean): void =>
    store.state.set('backup', { ...store.state.get('backup'), failure: { message, at: clock.now(), isDamage } });
  const attempt = async (): Promise<Rotated> => {
    const reached = { ...progressOf(store), at: clock.now() };
    try {
      const result = await makeCopy(archive, settings.to);
      if (result.damage[0]) {
        fail(result.damage[0], true);
        return result;
      }
      await rotate(archive, settings, result.file);
      store.state.set('backup', { last: { ...reached, file: result.file } });
      log.info({ file: result.file, records: result.checked }, 'backup made');
      return result;
    } catch (error) {
      if (!signal?.aborted) fail(causeOf(error), codeOf(error) === 'store-damaged');
      throw error;
    }
  };
  return store.exclusively('backup', attempt, { signal });
}

async function makeCopy(archive: Archive, folder: string): Promise<Rotated> {
  const { config, clock } = archive;
  naming(folder, () => mkdirSync(folder, { recursive: true, mode: 0o750 }), 'unwritable');
  removeAbandoned(folder);
  let time = clock.now();
  while (statOrNothing(backupFile(config, folder, time))) time++;
  const file = backupFile(config, folder, time);
  const result = await backUp(archive, file);
  if (result.damage.length > 0) {
    const aside = backupFile(config, folder, 'damaged');
    renameSync(file, aside);
    return { ...result, file: aside, failed: [] };
  }
  try {
    const uploads = await withStore(file, ({ files }) => files.uploads());
    const top = uploadsFolder(config, folder);
    const { failed } = await transfer(
      archive,
      uploads.map((upload) => ({ upload, from: pathOf(upload), to: uploadIn(top, upload) })),
    );
    return { ...result, file, failed };
  } catch (error) {
    // Without its uploads it is no backup, and one such for each pass would push the good ones out.
    rmSync(file);
    throw error;
  }
}

/** What a crash left half written. It may be as large as the database. */
function removeAbandoned(folder: string): void {
  for (const name of namesIn(folder).filter((each) => each.startsWith(OWN_FILE_PREFIX) && each.includes('.tmp'))) {
    const path = join(folder, name);
    if ((statOrNothing(path)?.mtimeMs ?? Infinity) < Date.now() - DAY) rmSync(path, { force: true });
  }
}

async function rotate({ config, log }: Archive, { to, keep }: BackupConfig, newest: string): Promise<void> {
  const others = backupsIn(config, to).filter((file) => file !== newest);
  for (const file of others.slice(keep - 1)) naming(file, () => rmSync(file), 'unwritable');
  await pruneUploads(uploadsFolder(config, to), backupsIn(config, to)).catch((error: unknown) =>
    log.warn({ cause: causeOf(error) }, 'copies of deleted uploads stay, since an older backup cannot be read'),
  );
}
