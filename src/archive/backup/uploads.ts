// Copies uploads, which nobody but ersd holds, into a backup and out of one.

import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { inChunks, zip } from '../../base/collections.js';
import { causeOf, codeOf, concerning, type Notice } from '../../base/errors.js';
import { statOrNothing, syncToDisk, temporaryBeside } from '../../base/files.js';
import { locate } from '../../objects/location.js';
import type { Archive } from '../../renewal/archive.js';
import type { Version } from '../../store/files.js';
import { hasContent, hashingFor } from '../places/whereabouts.js';
import { withStore } from './copy.js';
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
    await mkdir(dirname(path), { recursive: true });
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

/** Removes the copies that none of the backups needs, so that deleted data does not live on. */
export async function pruneUploads(shelf: Shelf, copies: string[], backups: string[]): Promise<void> {
  let spare = copies;
  for (const backup of backups) {
    if (spare.length === 0) return;
    const uploads = await shelf.withLocal(backup, (local) => withStore(local, ({ files }) => files.uploads()));
    const needed = new Set(uploads.map(({ name }) => name));
    spare = spare.filter((copy) => !needed.has(locate(copy).name));
  }
  await shelf.remove(spare);
}
