// Writes many files so that a power cut leaves each either as it was or whole, without waiting for the disk for each.

import { execFile } from 'node:child_process';
import { renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { causeOf, type Notice, naming } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { syncToDisk, temporaryBeside } from '../../base/files.js';

/** For more files than this, flushing their whole file system is the quicker way. */
const FEW = 64;

export class Drafts {
  private drafts: { draft: string; path: string }[] = [];

  get size(): number {
    return this.drafts.length;
  }

  add(path: string, bytes: Buffer): void {
    const draft = temporaryBeside(path);
    try {
      naming(path, () => writeFileSync(onDisk(draft), bytes, { flag: 'wx' }), 'unwritable');
    } catch (error) {
      rmSync(onDisk(draft), { force: true });
      throw error;
    }
    this.drafts.push({ draft, path });
  }

  /** Puts them in place for good. Returns those that could not be. */
  async publish(): Promise<Notice[]> {
    const { drafts } = this;
    const folders = [...new Set(drafts.map(({ path }) => dirname(path)))];
    await flush(
      drafts.map(({ draft }) => draft),
      folders,
    );
    const failed = drafts.flatMap(({ draft, path }) => {
      try {
        renameSync(onDisk(draft), onDisk(path));
        return [];
      } catch (error) {
        rmSync(onDisk(draft), { force: true });
        return [{ path, message: causeOf(error) }];
      }
    });
    this.drafts = [];
    await flush(folders, folders);
    return failed;
  }

  discard(): void {
    for (const { draft } of this.drafts) rmSync(onDisk(draft), { force: true });
  }
}

async function flush(paths: string[], folders: string[]): Promise<void> {
  if (paths.length > FEW && process.platform === 'linux' && (await flushFileSystems(folders))) return;
  for (const path of paths) naming(path, () => syncToDisk(path), 'unwritable');
}

/** Node has no syncfs(2). False if the helper is missing or fails. */
function flushFileSystems(folders: string[]): Promise<boolean> {
  const byDevice = new Map(folders.map((folder) => [statSync(onDisk(folder)).dev, folder]));
  return promisify(execFile)('sync', ['-f', '--', ...byDevice.values()]).then(
    () => true,
    () => false,
  );
}
