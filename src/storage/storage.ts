// All that the rest of ersd knows about where data objects are kept. Each kind of storage implements this.

import type { Notice } from '../base/errors.js';
import { ErsdError } from '../base/errors.js';
import type { S3Config } from '../config/types.js';
import type { DataObject, Reading } from '../evidence/data-object.js';
import type { DocumentForm } from '../evidence/signatures/detect.js';
import type { Digest } from '../pki/digests.js';
import type { Location } from './location.js';

/** Enough to tell, without reading a file, that it has not been written to. Times are in microseconds. */
export interface Stat {
  size: number;
  mtime: number;
  /** In a bucket, `ctime` is no time but stands for the ETag, and is negative. */
  ctime: number;
  /** Only in a bucket: `version:ID` for content that outlasts an overwrite, or else `etag:TAG`. It is never a hash. */
  revision?: string;
  /** `Storage.stat` sets this for a local file that this process may not read. */
  isClosed?: boolean;
}

export function writtenAt({ mtime, ctime }: Stat): number {
  return ctime < 0 ? mtime : ctime;
}

/** The version of an object from before its bucket had versions. It alone is overwritten while they are suspended. */
export const NULL_VERSION = 'version:null';

export function isVersioned({ revision }: Pick<Stat, 'revision'>): boolean {
  return revision?.startsWith('version:') ?? false;
}

/** Each of the readings is hashed with each of the digests. */
export interface Hashing {
  digests: Digest[];
  readings: Reading[];
}

export interface HashJob extends Hashing {
  path: string;
  /** A local file must lie under one of these folders, wherever the links on its path lead. */
  within?: string[];
  /** If set, this process reads the file itself, and no worker may. */
  firstHand?: boolean;
  /** If set, the result says whether the file shows signs of a signature. */
  seeksSignatures?: boolean;
  /** A guess at the size is enough, since it only spreads the work. */
  size: number;
  /** The revision that was listed or protected. If it is gone, what is at the path now is read. */
  revision?: string;
}

export interface Hashed extends Stat {
  /** The readings that the file has, in the order asked for. All come from one pass over its bytes. */
  readings: DataObject['readings'];
  note?: Note;
  /** The file's form, if it was searched for signatures and may have one. */
  signedAs?: DocumentForm;
}

/** What is unusual about a file that seems to have another reading than its bytes. */
export interface Note {
  /**
   * `malformed`: the file is not what it seems. `unsupported`: it is, but ersd cannot read it. `misread`: ersd reads
   * it, and other verifiers do not.
   */
  kind: 'malformed' | 'unsupported' | 'misread';
  cause: string;
}

export interface Failure {
  /** A `stalled` call made no progress, and was given up. A `cold` object must be thawed before it can be read. */
  failure: 'missing' | 'changing' | 'unreadable' | 'too-large' | 'stalled' | 'cold';
  message: string;
  /** With `missing`: something else is there, and this is its kind. */
  instead?: 'folder' | 'special';
  /** With `missing`: it was removed from a bucket that keeps versions. */
  hasVersions?: boolean;
  /** Set if the cause lies with this folder, and so is the same for all that is under it. */
  folder?: string;
}

export interface Folder {
  /**
   * The identity is equal for two paths that lead to one folder now, and on some mounts for different folders too. It
   * is never stored, since a restore changes it.
   */
  identity: string;
  /** A folder that may not be read counts as empty too. */
  isEmpty: boolean;
}

export interface ReadJob {
  path: string;
  /** A file with more bytes than this fails. If `from` is set, this is the length of the wanted part instead. */
  limit: number;
  /** Where the wanted part starts. A part past the end of the file is empty. */
  from?: number;
  /** If set, only this revision is read, so that all parts come from one content. */
  revision?: string;
}

/** A file to make or replace. */
export type WriteJob = { path: string } & ({ bytes: Buffer } | { /** A local file, of any size. */ copyOf: string });

/** The state of an object whose storage class must be thawed before a read. */
export interface Cold {
  /** When its thawed copy ends, if it has one. */
  thawedUntil?: number;
}

export interface KeptVersion extends Stat {
  cold?: Cold;
}

export interface FoundFile extends Location {
  path: string;
  /** The stat is absent until the listing or a caller has supplied it. */
  stat?: Stat;
  cold?: Cold;
  /** A caller sets this if it saw an evidence record named after the file. */
  hasRecordBeside?: boolean;
}

export interface WalkOptions {
  /** Whether to leave an entry out. This is asked about what a folder holds, not about the paths that were given. */
  skip(entry: { path: string; name: string; isFolder: boolean }, root: string): boolean;
  /** Gets the names of a folder's files in order, and in parts if there are many. The last part may be in any order. */
  listed?(folder: string, names: string[], isLast: boolean): void;
  /** `failure` is given for a root in a bucket, whose listing may also break off half way. */
  failed(notice: Notice, failure?: Failure): void;
  /** Is told of links, sockets, FIFOs and devices, which the walk leaves out. */
  passedOver(notice: Notice): void;
  /** Is told of a folder whose files the walk has met by another path, as under a bind mount. */
  metBefore?(files: number): void;
  /** Without this option, a cold object may lack its `thawedUntil`. */
  asksForThaws?: boolean;
}

/** Each method gives one result for each item, in order. A bad item fails alone, and no call waits for ever. */
export interface Storage {
  /** The regular files at and under `roots`, some at a time. */
  walk(roots: string[], options: WalkOptions): AsyncIterable<FoundFile[]>;
  /** What is not a regular file is `missing`. */
  stat(paths: string[]): Promise<(Stat | Failure)[]>;
  /** Stats exactly these versions, even behind an overwrite or a removal. Where none are kept, each is `missing`. */
  statVersions(revisions: Revision[]): Promise<(KeptVersion | Failure)[]>;
  /** What is not a folder is `missing`. */
  folders(paths: string[]): Promise<(Folder | Failure)[]>;
  hash(jobs: HashJob[]): Promise<(Hashed | Failure)[]>;
  /** How many pages should be being hashed at once, if that is more than one host needs. */
  pagesAhead?(): Promise<number>;
  /** Keeps count of the workers from now on, so that their loss shows before they are needed. */
  watchWorkers?(): Promise<void>;
  read(jobs: ReadJob[]): Promise<(Buffer | Failure)[]>;
  /** After a power cut each file is either as it was or whole. Returns the files that could not be written. */
  write(jobs: WriteJob[]): Promise<Notice[]>;
  close(): Promise<void>;
}

export interface Revision {
  path: string;
  revision?: string;
}

export type Access = 'look' | 'list' | 'read';

export interface StorageOptions {
  /** How long a call may make no progress. It is asked each time, since a reload may change it. */
  stall(): number;
  /** Spares a short command the start of a reader. A call that hangs then keeps the command waiting. */
  inProcess?: boolean;
  /** Ends whatever is under way. */
  signal?: AbortSignal;
  observer?: { stalled(paths: string[], access: Access): void; answered(paths: string[], access: Access): void };
}

/** Enough to open any kind of storage. */
export interface StorageSettings extends StorageOptions {
  /** The S3 settings. They are asked for each time, since a reload may change them. */
  s3(): S3Config;
}

export function isStall(result: object | null | undefined): result is Failure & { failure: 'stalled' } {
  return result != null && isFailure(result) && result.failure === 'stalled';
}

export function stalledFor(stall: number): Failure {
  return { failure: 'stalled', message: `it stalled, and was given up after ${stall / 1000} s without progress` };
}

/** Returns the bytes that were read, or throws the failure. */
export function bytesOf(read: Buffer | Failure): Buffer {
  if (isFailure(read)) throw new ErsdError(read.failure === 'too-large' ? read.failure : 'unreadable', read.message);
  return read;
}

export function isFailure(result: object): result is Failure {
  return 'failure' in result;
}

export function statOf({ size, mtimeMs, ctimeMs }: { size: number; mtimeMs: number; ctimeMs: number }): Stat {
  return { size, mtime: microseconds(mtimeMs), ctime: microseconds(ctimeMs) };
}

/** A faulty device may give a file any date, and the database holds whole numbers only up to the year 2255. */
export function microseconds(milliseconds: number): number {
  return Math.min(Math.max(Math.round(milliseconds * 1000) || 0, Number.MIN_SAFE_INTEGER), Number.MAX_SAFE_INTEGER);
}

/**
 * ctime counts, because tools that copy or restore a file put its mtime back. An object store may round the time in one
 * way for a listing, and in another for a read.
 */
export function sameStat(a: Stat, b: Stat): boolean {
  return a.size === b.size && a.ctime === b.ctime && Math.abs(a.mtime - b.mtime) <= (a.ctime < 0 ? 1_000_000 : 0);
}
