// Backups under a prefix in a bucket.

import { rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { concerning, ErsdError } from '../../base/errors.js';
import { temporaryBeside } from '../../base/files.js';
import type { BackupFolder, ContentCheck, Transfer } from '../backup-folder.js';
import type { FoundFile, StorageSettings, WalkOptions } from '../storage.js';
import { isFailure } from '../storage.js';
import { S3Storage } from './s3-storage.js';

/** SQLite needs a local file, so each backup passes through the folder of the archive's own database. */
export class S3BackupFolder implements BackupFolder {
  private readonly buckets: S3Storage;

  constructor(
    settings: StorageSettings,
    private readonly database: string,
  ) {
    this.buckets = new S3Storage(settings);
  }

  async kindOf(path: string): Promise<'file' | 'folder' | null> {
    const [found] = await this.buckets.stat([path]);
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

  mountPointOf(): undefined {}

  checkDiskIsThere(): void {}

  draftsFor(): string {
    return dirname(this.database);
  }

  async put(draft: string, file: string): Promise<void> {
    failOn(await this.buckets.write([{ path: file, copyOf: draft }]));
    rmSync(draft);
  }

  /** The object store checks that it got what was read, so `check` is run on the source files. */
  async putChecked<T extends Transfer>(transfers: T[], check: ContentCheck<T>): Promise<Notice[]> {
    const faults = zip(transfers, await check(transfers.map((transfer) => ({ transfer, path: transfer.from }))));
    failOn(
      await this.buckets.write(
        faults.flatMap(([{ from, to }, message]) => (message ? [] : [{ path: to, copyOf: from }])),
      ),
    );
    return faults.flatMap(([{ from }, message]) => (message ? [{ path: from, message }] : []));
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

  close(): Promise<void> {
    return this.buckets.close();
  }
}

function failOn([first]: Notice[]): void {
  if (first) throw new ErsdError('unwritable', `${first.path}: ${first.message}`);
}
