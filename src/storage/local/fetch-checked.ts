// Copies files to mounted folders, so that a copy appears only once its content has been checked.

import { rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { causeOf, codeOf, concerning } from '../../base/errors.js';
import {
  createFolderForOwnerOf,
  createForOwnerOf,
  statOrNothing,
  syncToDisk,
  temporaryBeside,
} from '../../base/files.js';
import type { BackupFolder, ContentCheck, Transfer } from '../backup-folder.js';

/** Copies the transfers from `source`. Returns the files that could not be read, or that failed the check. */
export async function fetchChecked<T extends Transfer>(
  source: BackupFolder,
  transfers: T[],
  check: ContentCheck<T>,
): Promise<Notice[]> {
  const failed: Notice[] = [];
  const drafts: { transfer: T; path: string }[] = [];
  try {
    for (const transfer of transfers) {
      const path = await draftOf(source, transfer, failed);
      if (path) drafts.push({ transfer, path });
    }
    for (const [{ transfer, path }, message] of zip(drafts, await check(drafts))) {
      if (message) failed.push({ path: transfer.from, message });
      else await rename(path, transfer.to);
    }
    const folders = drafts.flatMap(({ transfer: { to } }) => [dirname(to), dirname(dirname(to))]);
    for (const folder of new Set(folders)) syncToDisk(folder);
  } finally {
    await Promise.all(drafts.map(({ path }) => rm(path, { force: true })));
  }
  return failed;
}

/** A source that cannot be read fails alone. A target that cannot be written fails all. */
async function draftOf(source: BackupFolder, each: Transfer, failed: Notice[]): Promise<string | undefined> {
  const path = temporaryBeside(each.to);
  try {
    for (const folder of [dirname(dirname(path)), dirname(path)]) createFolderForOwnerOf(dirname(folder), folder);
    createForOwnerOf(dirname(path), path);
    await source.fetch(each.from, path);
    syncToDisk(path);
    return path;
  } catch (error) {
    await rm(path, { force: true }).catch(() => {});
    const isSource = codeOf(error) === 'unreadable' || (codeOf(error) !== 'unwritable' && !statOrNothing(each.from));
    if (!isSource) throw concerning(each.to, error, 'unwritable');
    failed.push({ path: each.from, message: causeOf(error) });
    return undefined;
  }
}
