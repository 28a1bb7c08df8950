// Copies uploads, which nobody but ersd holds, into a backup and out of one.

import { basename } from 'node:path';
import { inChunks, zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { statOrNothing } from '../../base/files.js';
import { objectFolder } from '../../config/own-files.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import type { BackupFolder, ContentCheck, Transfer } from '../../storage/backup-folder.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { fetchChecked } from '../../storage/local/fetch-checked.js';
import { type Location, locate, pathOf } from '../../storage/location.js';
import type { Storage } from '../../storage/storage.js';
import type { Version } from '../../store/files/files.js';
import { uploadsIn } from '../../store/sqlite/backup-file.js';
import { hasContent, hashingFor } from '../tracking/presence.js';
import { uploadIn, uploadsFolderOf } from './folder.js';

export interface UploadTransfer extends Transfer {
  upload: Version;
}

const PAGE = 100;

/** Has `copy` copy the uploads a page at a time, each checked against its record. Returns the failures. */
export async function copyUploads(
  { storage, progress }: Pick<Archive, 'storage' | 'progress'>,
  transfers: UploadTransfer[],
  copy: (page: UploadTransfer[], check: ContentCheck<UploadTransfer>) => Promise<Notice[]>,
): Promise<Notice[]> {
  const check: ContentCheck<UploadTransfer> = (files) =>
    mismatchesAmong(
      storage,
      files.map(({ transfer, path }) => ({ upload: transfer.upload, path })),
    );
  const failed: Notice[] = [];
  for (const [index, page] of [...inChunks(transfers, PAGE)].entries()) {
    failed.push(...(await copy(page, check)));
    progress('Copying uploads', index * PAGE + page.length, transfers.length);
  }
  return failed;
}

/** For each file, why it is not that upload. Empty if it is. */
async function mismatchesAmong(storage: Storage, files: { upload: Version; path: string }[]): Promise<string[]> {
  const jobs = files.map(({ path, upload }) => ({ path, size: upload.size, ...hashingFor([upload]) }));
  return zip(files, await storage.hash(jobs)).map(([{ upload }, hashed]) => {
    if ('failure' in hashed) return hashed.message;
    return hasContent(hashed, upload) ? '' : 'it is not what its record covers';
  });
}

/** Returns the copies of uploads that only the `outdated` backups need. Deleted data must not outlive those backups. */
export async function spareUploads(
  backupFolder: BackupFolder,
  copies: string[],
  outdated: string[],
  staying: string[],
): Promise<string[]> {
  const neededBy = (backup: string): Promise<string[]> =>
    backupFolder.withLocal(backup, async (local) => uploadsIn(local));
  const ours = new Set<string>();
  for (const backup of copies.length > 0 ? outdated : []) for (const name of await neededBy(backup)) ours.add(name);
  let spare = copies.filter((copy) => ours.has(locate(copy).name));
  for (const backup of staying) {
    if (spare.length === 0) break;
    const needed = new Set(await neededBy(backup));
    spare = spare.filter((copy) => !needed.has(locate(copy).name));
  }
  return spare;
}

/** Where an upload of another database belongs here. No name can make ersd the owner of a file outside its folder. */
export function localPathOfUpload(config: Config, upload: Location): string | undefined {
  const isOwnName = [basename(upload.folder), upload.name].every((name) => /^[\w-]+$/.test(name));
  return isOwnName ? uploadIn(objectFolder(config), upload) : undefined;
}

/**
 * Fetches the uploads that the archive lacks: from the folder beside `backup` or else from where `former` has them,
 * which are the uploads of the database that it came from.
 */
export async function bringUploads(
  archive: Pick<Archive, 'config' | 'storage' | 'progress' | 'store'>,
  backupFolder: BackupFolder,
  backup: string,
  former: Location[],
): Promise<{ uploads: number; failed: Notice[] }> {
  const { store, config } = archive;
  const formerPaths = new Map(former.map((upload) => [upload.name, pathOf(upload)]));
  const missing = store.files
    .uploads()
    .filter((upload) => formerPaths.has(upload.name) && statOrNothing(pathOf(upload))?.size !== upload.size);
  const transfers = missing.map((upload) => {
    const [copy, earlier = ''] = [uploadIn(uploadsFolderOf(backup, config), upload), formerPaths.get(upload.name)];
    const isOnlyThere =
      abilitiesAt(copy).opensInPlace && !statOrNothing(copy) && earlier !== pathOf(upload) && statOrNothing(earlier);
    return { upload, from: isOnlyThere ? earlier : copy, to: pathOf(upload) };
  });
  const failed = await copyUploads(archive, transfers, (page, check) => fetchChecked(backupFolder, page, check));
  return { uploads: transfers.length - failed.length, failed };
}
