// What a reader process does with one file or folder.

import { createHash } from 'node:crypto';
import { constants, type Dirent, type Stats } from 'node:fs';
import { causeOf, codeOf, ErsdError } from '../../base/errors.js';
import { nameFromBytes, onDisk } from '../../base/file-names.js';
import { checkSize, MIB } from '../../base/files.js';
import { isEntryReading } from '../../evidence/data-object.js';
import type { RawHashed } from '../hashing.js';
import { needsAllBytes, ObjectHasher, withEntries } from '../hashing.js';
import type { Failure, Folder, HashJob, ReadJob, Stat, WriteJob } from '../storage.js';
import { sameStat, statOf } from '../storage.js';
import type { Calls } from './calls.js';
import { openWithin } from './confinement.js';
import { statToKeep } from './ticks.js';

export interface FolderContent {
  identity: string;
  /** Each list is in order. */
  files: string[];
  folders: string[];
  links: string[];
  special: string[];
}

export const OPERATIONS = { look: statFile, folder, list, fingerprint, hash, read, write, rename };

export type FileOperation = keyof typeof OPERATIONS;
export type OperationItem<O extends FileOperation> = Parameters<(typeof OPERATIONS)[O]>[1];
export type OperationResult<O extends FileOperation> = Awaited<ReturnType<(typeof OPERATIONS)[O]>> | Failure;

const FAILURES: Record<string, Failure['failure']> = {
  ENOENT: 'missing',
  ENOTDIR: 'missing',
  'too-large': 'too-large',
};

export function failureOf(error: unknown): Failure {
  const code = codeOf(error);
  return { failure: FAILURES[code] ?? 'unreadable', message: causeOf(error) };
}

async function statFile(calls: Calls, path: string): Promise<Stat | Failure> {
  const stats = await calls.stat(onDisk(path));
  if (!stats.isFile())
    return { failure: 'missing', message: whyNoFile(stats), instead: stats.isDirectory() ? 'folder' : 'special' };
  if (isOpenByMode(stats)) return statOf(stats);
  try {
    // An access list may allow what the mode does not.
    await calls.checkReadable(onDisk(path));
    return statOf(stats);
  } catch {
    return { ...statOf(stats), isClosed: true };
  }
}

const [USER, GROUPS] = [process.getuid?.(), new Set(process.getgroups?.())];

function isOpenByMode({ mode, uid, gid }: Stats): boolean {
  if (uid === USER) return (mode & constants.S_IRUSR) !== 0;
  return (mode & (GROUPS.has(gid) ? constants.S_IRGRP : constants.S_IROTH)) !== 0;
}

function whyNoFile(stats: Stats): string {
  return stats.isDirectory() ? 'it is a folder' : 'it is not a regular file';
}

async function folder(calls: Calls, path: string): Promise<Folder | Failure> {
  const identity = await identityOf(calls, path);
  if (!identity) return NO_FOLDER;
  try {
    const opened = await calls.openFolder(onDisk(path));
    const first = await calls.nextEntry(opened);
    await calls.closeFolder(opened);
    return { identity, isEmpty: first === null };
  } catch {
    return { identity, isEmpty: true };
  }
}

const NO_FOLDER: Failure = { failure: 'missing', message: 'it is not a folder' };

async function identityOf(calls: Calls, path: string): Promise<string | undefined> {
  const stats = await calls.exactStat(onDisk(path));
  if (!stats.isDirectory()) return undefined;
  // Some network file systems have no inode numbers, or repeat them.
  return stats.ino === 0n ? path : `${stats.dev} ${stats.ino} ${stats.birthtimeNs}`;
}

async function list(calls: Calls, path: string): Promise<FolderContent | Failure> {
  const identity = await identityOf(calls, path);
  if (!identity) return NO_FOLDER;
  const content: FolderContent = { identity, files: [], folders: [], links: [], special: [] };
  const opened = await calls.openFolder(onDisk(path));
  try {
    for (let entry = await calls.nextEntry(opened); entry; entry = await calls.nextEntry(opened)) {
      content[kindOf(entry)].push(nameFromBytes(entry.name as unknown as Buffer));
    }
  } finally {
    await calls.closeFolder(opened);
  }
  for (const names of [content.files, content.folders, content.links, content.special]) names.sort();
  return content;
}

/** Tells folders apart that share an identity, by their names and by each of their files. */
async function fingerprint(calls: Calls, path: string): Promise<{ fingerprint: string } | Failure> {
  const content = await list(calls, path);
  if ('failure' in content) return content;
  const all = createHash('sha256').update(JSON.stringify(content));
  for (const name of content.files) {
    const { dev, ino, size, mtimeNs, ctimeNs } = await calls.exactStat(onDisk(`${path}/${name}`));
    all.update([dev, ino, size, mtimeNs, ctimeNs, ''].join());
  }
  return { fingerprint: all.digest('hex') };
}

function kindOf(entry: Dirent): Exclude<keyof FolderContent, 'identity'> {
  if (entry.isFile()) return 'files';
  if (entry.isDirectory()) return 'folders';
  return entry.isSymbolicLink() ? 'links' : 'special';
}

/** O_NONBLOCK keeps a FIFO from hanging the open. */
async function withFile<T>(
  calls: Calls,
  { path, within }: Pick<HashJob, 'path' | 'within'>,
  work: (descriptor: number, stat: Stat) => Promise<T>,
): Promise<T> {
  const flags = constants.O_RDONLY | constants.O_NONBLOCK;
  const descriptor = await (within ? openWithin(calls, path, flags, within) : calls.open(onDisk(path), flags));
  try {
    const stats = await calls.fstat(descriptor);
    if (!stats.isFile()) throw new ErsdError('unreadable', whyNoFile(stats));
    return await work(descriptor, statOf(stats));
  } finally {
    await calls.close(descriptor);
  }
}

const spareBuffers: Buffer[] = [];
const CHANGING: Failure = { failure: 'changing', message: 'it changed while it was read' };

function hash(calls: Calls, job: HashJob): Promise<RawHashed | Failure> {
  return withFile(calls, job, async (descriptor, stat) => {
    const { ctime } = await statToKeep(stat);
    const hashed = needsAllBytes(job) ? await hashBytes(calls, descriptor, stat, job) : { ...stat, hashes: [] };
    if (!('failure' in hashed)) hashed.ctime = ctime;
    if ('failure' in hashed || !job.readings.some(isEntryReading)) return hashed;
    const all = await withEntries(hashed, job, (range) => readRange(calls, descriptor, stat, range));
    return sameStat(stat, statOf(await calls.fstat(descriptor))) ? all : CHANGING;
  });
}

async function hashBytes(calls: Calls, descriptor: number, stat: Stat, job: HashJob): Promise<RawHashed | Failure> {
  const buffer = spareBuffers.pop() ?? Buffer.allocUnsafeSlow(MIB);
  const hasher = new ObjectHasher(job, stat.size);
  try {
    let length = await calls.read(descriptor, buffer, null);
    hasher.update(buffer.subarray(0, length));
    // A single read needs no second stat: the times are from before it, so a later write shows the next time.
    if (length === stat.size) return hasher.finish(stat);
    while (length > 0 && hasher.length <= stat.size) {
      length = await calls.readOn(descriptor, buffer, null);
      hasher.update(buffer.subarray(0, length));
    }
    const unchanged = hasher.length === stat.size && sameStat(stat, statOf(await calls.fstat(descriptor)));
    return unchanged ? hasher.finish(stat) : CHANGING;
  } finally {
    spareBuffers.push(buffer);
  }
}

function read(calls: Calls, { path, limit, from }: ReadJob): Promise<Buffer> {
  return withFile(calls, { path }, async (descriptor, stat) => {
    if (from === undefined) checkSize(stat.size, limit);
    return readRange(calls, descriptor, stat, { from, length: limit });
  });
}

/** Without `from` it reads on from where the descriptor is. */
async function readRange(
  calls: Calls,
  descriptor: number,
  { size }: Stat,
  range: { from?: number; length: number },
): Promise<Buffer> {
  const { from } = range;
  const bytes = Buffer.allocUnsafe(Math.max(Math.min(size - (from ?? 0), range.length), 0));
  let at = 0;
  for (let length = 1; length > 0 && at < bytes.length; at += length) {
    length = await calls[at === 0 ? 'read' : 'readOn'](
      descriptor,
      bytes.subarray(at, at + MIB),
      from === undefined ? null : from + at,
    );
  }
  return bytes.subarray(0, at);
}

/** Makes a new file. */
async function write(calls: Calls, job: WriteJob): Promise<object> {
  const descriptor = await calls.open(onDisk(job.path), constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL);
  try {
    if ('bytes' in job) await calls.write(descriptor, job.bytes);
    else await withFile(calls, { path: job.copyOf }, (source) => copy(calls, source, descriptor));
  } finally {
    await calls.close(descriptor);
  }
  return {};
}

async function copy(calls: Calls, source: number, target: number): Promise<void> {
  const buffer = Buffer.allocUnsafe(MIB);
  for (let length = 1; length > 0; ) {
    length = await calls.readOn(source, buffer, null);
    await calls.write(target, buffer.subarray(0, length));
  }
}

async function rename(calls: Calls, { from, path }: { from: string; path: string }): Promise<object> {
  await calls.rename(onDisk(from), onDisk(path));
  return {};
}
