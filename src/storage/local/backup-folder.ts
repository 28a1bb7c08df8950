// Backups in a mounted folder.

import { renameSync, rmSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Notice } from '../../base/errors.js';
import { ErsdError, naming } from '../../base/errors.js';
import { createFolderForOwnerOf, namesIn, realPath, statOrNothing, syncToDisk } from '../../base/files.js';
import type { BackupFolder, ContentCheck, LastBackup, Transfer } from '../backup-folder.js';
import { isAtOrUnder, locate } from '../location.js';
import { fetchChecked } from './fetch-checked.js';

export class LocalBackupFolder implements BackupFolder {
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

  mountPointOf(folder: string): string | undefined {
    const device = statOrNothing(folder)?.dev;
    if (device === undefined) return folder === '/' ? undefined : this.mountPointOf(dirname(folder));
    let top = realPath(folder);
    while (top !== '/' && statOrNothing(dirname(top))?.dev === device) top = dirname(top);
    return top;
  }

  /**
   * A disk that is not mounted leaves its mount point behind. Backups made there would lie on the system's disk, and
   * would end the very alarm that says so.
   */
  checkDiskIsThere(folder: string, { file, mountPoint }: LastBackup, mayBeMade: boolean): void {
    if (locate(file).folder !== folder || statOrNothing(file)) return;
    const now = this.mountPointOf(folder);
    if (mountPoint && now && mountPoint !== now && isAtOrUnder(mountPoint, now)) {
      const remedy = 'mount it or, if it has gone for good, name another folder under "backup"';
      throw new ErsdError('unwritable', `${folder}: its disk is no longer mounted at ${mountPoint}; ${remedy}`);
    }
    if (!mayBeMade && !statOrNothing(folder))
      throw new ErsdError(
        'unwritable',
        `${folder}: it has held backups, and is gone; mount its disk, or make it again`,
      );
  }

  draftsFor(folder: string): string {
    naming(folder, () => createFolderForOwnerOf(this.database, folder), 'unwritable');
    return folder;
  }

  async put(draft: string, file: string): Promise<void> {
    naming(file, () => renameSync(draft, file), 'unwritable');
    syncToDisk(dirname(file));
  }

  putChecked<T extends Transfer>(transfers: T[], check: ContentCheck<T>): Promise<Notice[]> {
    return fetchChecked(this, transfers, check);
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

  async close(): Promise<void> {}
}
