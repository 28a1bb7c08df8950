// Copies uploads, which nobody but ersd holds, into a backup and out of one.

import { rename, rm } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { inChunks, zip } from '../../base/collections.js';
import { causeOf, codeOf, concerning, type Notice } from '../../base/errors.js';
import {
  createFolderForOwnerOf,
  createForOwnerOf,
  statOrNothing,
  syncToDisk,
  temporaryBeside,
} from '../../base/files.js';
import { objectFolder } from '../../config/own-files.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { isInBucket, type Location, locate, pathOf } from '../../storage/location.js';
import type { Version } from '../../store/files/files.js';
import { uploadsIn } from '../../store/sqlite/backup-file.js';
import { hasContent, hashingFor } from '../tracking/presence.js';
import { uploadIn, uploadsFolderOf } from './folder.js';
import type { Shelf, Transfer } from './shelf.js';

/** To local files. A copy appears only once it has been found to match its record. Returns those that failed. */
export async function transfer(archive: Archive, source: Shelf, transfers: Transfer[]): Promise<Notice[]> {
  const failed: Notice[] = [];
  for (const [index, page] of [...inChunks(transfers, 100)].entries()) {
    const drafts: (Transfer & { path: string })[] = [];
    try {
      for (const each of page) drafts.push(...(await draftOf(source, each, failed)));
      for (const [{ from, to, path }, message] of zip(drafts, await mismatchesAmong(archive, drafts))) {
        if (message) failed.push({ path: from, message });
        else await rename(path, to);
      }
      for (const folder of new Set(drafts.flatMap(({ to }) => [dirname(to), dirname(dirname(to))]))) syncToDisk(folder);
    } finally {
      await Promise.all(drafts.map(({ path }) => rm(path, { force: true })));
    }
    archive.progress('Copying uploads', index * 100 + page.length, transfers.length);
  }
  return failed;
}

/** For each file, why it is not that upload. Empty if it is. */
export async function mismatchesAmong(
  { objects }: Archive,
  files: { upload: Version; path: string }[],
): Promise<string[]> {
  const jobs = files.map(({ path, upload }) => ({ path, size: upload.size, ...hashingFor([upload]) }));
  return zip(files, await objects.hash(jobs)).map(([{ upload }, hashed]) => {
    if ('failure' in hashed) return hashed.message;
    return hasContent(hashed, upload) ? '' : 'it is not what its record covers';
  });
}

/** A source that cannot be read fails alone. A target that cannot be written fails all. */
async function draftOf(source: Shelf, each: Transfer, failed: Notice[]): Promise<(Transfer & { path: string })[]> {
  const path = temporaryBeside(each.to);
  try {
    for (const folder of [dirname(dirname(path)), dirname(path)]) createFolderForOwnerOf(dirname(folder), folder);
    createForOwnerOf(dirname(path), path);
    await source.fetch(each.from, path);
    syncToDisk(path);
    return [{ ...each, path }];
  } catch (error) {
    await rm(path, { force: true }).catch(() => {});
    const isSource = codeOf(error) === 'unreadable' || (codeOf(error) !== 'unwritable' && !statOrNothing(each.from));
    if (!isSource) throw concerning(each.to, error, 'unwritable');
    failed.push({ path: each.from, message: causeOf(error) });
    return [];
  }
}

/** Those of the copies that only the `outdated` backups need. Once those go, deleted data is not to live on. */
export async function spareUploads(
  shelf: Shelf,
  copies: string[],
  outdated: string[],
  staying: string[],
): Promise<string[]> {
  const neededBy = (backup: string): Promise<string[]> => shelf.withLocal(backup, async (local) => uploadsIn(local));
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
export function placeForUpload(config: Config, upload: Location): string | undefined {
  const isOwnName = [basename(upload.folder), upload.name].every((name) => /^[\w-]+$/.test(name));
  return isOwnName ? uploadIn(objectFolder(config), upload) : undefined;
}

/**
 * Fetches the uploads that the archive lacks: from the folder beside `backup` or else from where `former` has them,
 * which are the uploads of the database that it came from.
 */
export async function bringUploads(
  archive: Archive,
  shelf: Shelf,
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
      !isInBucket(copy) && !statOrNothing(copy) && earlier !== pathOf(upload) && statOrNothing(earlier);
    return { upload, from: isOnlyThere ? earlier : copy, to: pathOf(upload) };
  });
  const failed = await transfer(archive, shelf, transfers);
  return { uploads: transfers.length - failed.length, failed };
}
