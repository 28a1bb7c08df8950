// What backups need of the place that they are kept in, which is a folder or a prefix in a bucket.

import type { Notice } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import type { Version } from '../../store/files/files.js';

export interface Transfer {
  upload: Version;
  from: string;
  to: string;
}

/** Each method throws if the place does not answer. */
export interface Shelf {
  /** Null if there is nothing at `path`. */
  kindOf(path: string): Promise<'file' | 'folder' | null>;
  /** What is directly in a folder. */
  namesIn(folder: string): Promise<string[]>;
  /** The sizes of the copies of uploads, by path. */
  copiesUnder(top: string): Promise<Map<string, number>>;
  /** The local folder in which to make a database that is to be kept in `folder`. */
  draftsFor(folder: string): string;
  /** Moves a local file from there to its place. */
  put(draft: string, file: string): Promise<void>;
  /** Returns the uploads that could not be read, or are not what their records cover. */
  putUploads(archive: Archive, transfers: Transfer[]): Promise<Notice[]>;
  /** Copies to a local file. */
  fetch(file: string, target: string): Promise<void>;
  /** Gives `work` the file, or a local copy of it. */
  withLocal<T>(file: string, work: (local: string) => Promise<T>): Promise<T>;
  remove(files: string[]): Promise<void>;
}
