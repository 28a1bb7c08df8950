import { renameSync, rmSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { inChunks, zip } from '../../base/collections.js';
import { concerning, ErsdError, type Notice, naming } from '../../base/errors.js';
import { createFolderForOwnerOf, namesIn, statOrNothing, syncToDisk, temporaryBeside } from '../../base/files.js';
import type { Archive } from '../../context/archive.js';
import { isInBucket } from '../../storage/location.js';
import { type Buckets, type FoundFile, isFailure, isStall, type WalkOptions } from '../../storage/storage.js';
import { inBuckets } from '../storage/buckets.js';
import type { Shelf, Transfer } from './shelf.js';
import { mismatchesAmong, transfer } from './uploads.js';

export function withShelf<T>(
  archive: Pick<Archive, 'config' | 'signal'>,
  place: string,
  work: (shelf: Shelf) => Promise<T>,
): Promise<T> {
  if (!isInBucket(place)) return work(new FolderShelf(archive.config.database));
  return inBuckets(archive, (buckets) => work(new BucketShelf(buckets, archive.config.database)));
}

/** A call to a hung mount cannot be given up here, so a reader is sent ahead. */
export async function checkAnswers({ objects }: Archive, folder: string): Promise<void> {
  const stall = isInBucket(folder) ? undefined : (await objects.folders([folder])).find(isStall);
  if (stall) throw new ErsdError('stalled', `${folder}: ${stall.message}`);
}

class FolderShelf implements Shelf {
  constructor(private readonly database: string) {}

  async kindOf(path: string): Promise<'file' | 'folder' | null> {
    const stats = statOrNothing(path);
    if (!stats) return null;
    return stats.isDirectory() ? 'folder' : 'file';
  }

  async namesIn(folder: string): Promise<string[]> {
    return namesIn(folder);
  }

  async copiesUnder(top: string): Promise<Map<string, number>> {
    const paths = namesIn(top).flatMap((folder) => namesIn(join(top, folder)).map((name) => join(top, folder, name)));
    return new Map(paths.map((path) => [path, statOrNothing(path)?.size ?? 0]));
  }

  draftsFor(folder: string): string {
    naming(folder, () => createFolderForOwnerOf(this.database, folder), 'unwritable');
    return folder;
  }

  async put(draft: string, file: string): Promise<void> {
    naming(file, () => renameSync(draft, file), 'unwritable');
    syncToDisk(dirname(file));
  }

  putUploads(archive: Archive, transfers: Transfer[]): Promise<Notice[]> {
    return transfer(archive, this, transfers);
  }

  fetch(file: string, target: string): Promise<void> {
    return copyFile(file, target);
  }

  withLocal<T>(file: string, work: (local: string) => Promise<T>): Promise<T> {
    return work(file);
  }

  async remove(files: string[]): Promise<void> {
    for (const file of files) naming(file, () => rmSync(file, { force: true }), 'unwritable');
  }
}

/** SQLite needs a file, so each database passes through the folder of the archive's own. */
class BucketShelf implements Shelf {
  constructor(
    private readonly buckets: Buckets,
    private readonly database: string,
  ) {}

  async kindOf(path: string): Promise<'file' | 'folder' | null> {
    const [found] = await this.buckets.look([path]);
    if (!found || !isFailure(found)) return 'file';
    if (found.failure !== 'missing') throw new ErsdError('unreadable', `${path}: ${found.message}`);
    return found.instead ? 'folder' : null;
  }

  async namesIn(folder: string): Promise<string[]> {
    return (await this.filesUnder(folder, ({ isFolder }) => isFolder)).map(({ name }) => name);
  }

  async copiesUnder(top: string): Promise<Map<string, number>> {
    return new Map((await this.filesUnder(top, () => false)).map(({ path, stat }) => [path, stat?.size ?? 0]));
  }

  private async filesUnder(folder: string, skip: WalkOptions['skip']): Promise<FoundFile[]> {
    const failed: WalkOptions['failed'] = ({ path, message }, failure) => {
      if (failure?.failure !== 'missing') throw new ErsdError('unreadable', `${path}: ${message}`);
    };
    const files: FoundFile[] = [];
    for await (const some of this.buckets.walk([folder], { skip, failed, passedOver: failed })) files.push(...some);
    return files.filter(({ path }) => path !== folder);
  }

  draftsFor(): string {
    return dirname(this.database);
  }

  async put(draft: string, file: string): Promise<void> {
    failOn(await this.buckets.write([{ path: file, copyOf: draft }]));
    rmSync(draft);
  }

  /** The store checks that it got what was read, so it is the source that is compared with the record. */
  async putUploads(archive: Archive, transfers: Transfer[]): Promise<Notice[]> {
    const failed: Notice[] = [];
    for (const [index, page] of [...inChunks(transfers, 100)].entries()) {
      const faults = zip(
        page,
        await mismatchesAmong(
          archive,
          page.map(({ upload, from }) => ({ upload, path: from })),
        ),
      );
      for (const [{ from }, message] of faults) if (message) failed.push({ path: from, message });
      failOn(
        await this.buckets.write(
          faults.flatMap(([{ from, to }, message]) => (message ? [] : [{ path: to, copyOf: from }])),
        ),
      );
      archive.progress('Copying uploads', index * 100 + page.length, transfers.length);
    }
    return failed;
  }

  async fetch(file: string, target: string): Promise<void> {
    const result = await this.buckets.download(file, target);
    if (isFailure(result))
      throw new ErsdError(result.message.startsWith(target) ? 'unwritable' : 'unreadable', result.message);
  }

  async withLocal<T>(file: string, work: (local: string) => Promise<T>): Promise<T> {
    const local = temporaryBeside(this.database);
    try {
      await this.fetch(file, local).catch((error: unknown) => Promise.reject(concerning(file, error)));
      return await work(local);
    } finally {
      for (const suffix of ['', '-wal', '-shm']) rmSync(local + suffix, { force: true });
    }
  }

  async remove(files: string[]): Promise<void> {
    const failed = await this.buckets.remove(files);
    failOn(failed.map(({ path, message }) => ({ path, message: `it cannot be removed: ${message}` })));
  }
}

function failOn([first]: Notice[]): void {
  if (first) throw new ErsdError('unwritable', `${first.path}: ${first.message}`);
}
