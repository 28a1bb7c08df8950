// What backups need of the folder or bucket prefix that they are kept in. Each kind of storage implements it.

import type { Notice } from '../base/errors.js';

export interface Transfer {
  from: string;
  to: string;
}

/** For each transfer, why the local file at `path` does not have the content that it should. Empty if it does. */
export type ContentCheck<T> = (files: { transfer: T; path: string }[]) => Promise<string[]>;

/** Where the newest backup was put. */
export interface LastBackup {
  file: string;
  mountPoint?: string;
}

/** Each method throws if the storage does not answer. */
export interface BackupFolder {
  /** Null if there is nothing at `path`. */
  kindOf(path: string): Promise<'file' | 'folder' | null>;
  /** The names of the entries directly in a folder. */
  namesIn(folder: string): Promise<string[]>;
  /** The sizes of the copies of uploads, by path. */
  copiesUnder(top: string): Promise<Map<string, number>>;
  /** The mount point of the disk that `folder` lies on, if it lies on one. */
  mountPointOf(folder: string): string | undefined;
  /** Throws if `folder` has held `last`, and its disk seems away. With `mayBeMade`, the folder itself may be gone. */
  checkDiskIsThere(folder: string, last: LastBackup, mayBeMade: boolean): void;
  /** The local folder in which to make a database that is to be kept in `folder`. */
  draftsFor(folder: string): string;
  /** Moves a local file from the folder that `draftsFor` gave to its final path. */
  put(draft: string, file: string): Promise<void>;
  /** Copies local files into the backup folder. Returns the files that could not be read, or that failed the check. */
  putChecked<T extends Transfer>(transfers: T[], check: ContentCheck<T>): Promise<Notice[]>;
  /** Copies to a local file. */
  fetch(file: string, target: string): Promise<void>;
  /** Gives `work` the file, or a local copy of it. */
  withLocal<T>(file: string, work: (local: string) => Promise<T>): Promise<T>;
  remove(files: string[]): Promise<void>;
  close(): Promise<void>;
}
