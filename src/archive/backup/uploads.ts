// Copies uploads, which nobody but ersd holds, into a backup and out of one.
import { copyFile, mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { inChunks, zip } from '../../base/collections.js';
import { causeOf, concerning, type Notice } from '../../base/errors.js';
import { namesIn, statOrNothing, syncToDisk, temporaryBeside } from '../../base/files.js';
import type { Archive } from '../../renewal/archive.js';
import type { Version } from '../../store/files.js';
import { hasContent, hashingFor } from '../places/whereabouts.js';
import { withStore } from './copy.js';

export interface Transfer {
  upload: Version;
  from: string;
  to: string;
}

/** Copies those that are not at their target yet. A copy appears only once it has been found to match its record. */
export async function transfer(archive: Archive, transfers: Transfer[]): Promise<{ copied: number; failed: Notice[] }> {
  const wanted = transfers.filter(({ upload, to }) => statOrNothing(to)?.size !== upload.size);
  const failed: Notice[] = [];
  for (const [index, page] of [...inChunks(wanted, 100)].entries()) {
    const drafts: (Transfer & { path: string })[] = [];
    try {
      for (const each of page) drafts.push(...(await draftOf(each, failed)));
      const jobs = drafts.map(({ path, upload }) => ({ path, size: upload.size, ...hashingFor([upload]) }));
      for (const [{ upload, from, to, path }, hashed] of zip(drafts, await archive.objects.hash(jobs))) {
        if ('readings' in hashed && hasContent(hashed, upload)) await rename(path, to);
        else failed.push({ path: from, message: 'it is not what its record covers' });
      }
      for (const folder of new Set(drafts.flatMap(({ to }) => [dirname(to), dirname(dirname(to))]))) syncToDisk(folder);
    } finally {
      await Promise.all(drafts.map(({ path }) => rm(path, { force: true })));
    }
    archive.progress('Copying uploads', index * 100 + page.length, wanted.length);
  }
  return { copied: wanted.length - failed.length, failed };
}

/** A source that cannot be read fails alone. A target that cannot be written fails all. */
async function draftOf(each: Transfer, failed: Notice[]): Promise<(Transfer & { path: string })[]> {
  const path = temporaryBeside(each.to);
  try {
    await mkdir(dirname(path), { recursive: true });
    await copyFile(each.from, path);
    syncToDisk(path);
    return [{ ...each, path }];
  } catch (error) {
    await rm(path, { force: true }).catch(() => {});
    if (statOrNothing(each.from)) throw concerning(each.to, error, 'unwritable');
    failed.push({ path: each.from, message: causeOf(error) });
    return [];
  }
}

/** Removes the copies that none of the backups needs, so that deleted data does not live on. */
export async function pruneUploads(top: string, backups: string[]): Promise<void> {
  const folders = namesIn(top);
  if (folders.length === 0) return;
  const needed = new Set<string>();
  for (const backup of backups) {
    for (const { name } of await withStore(backup, ({ files }) => files.uploads())) needed.add(name);
  }
  for (const folder of folders) {
    for (const name of namesIn(join(top, folder)).filter((each) => !needed.has(each)))
      await rm(join(top, folder, name), { force: true });
  }
}
