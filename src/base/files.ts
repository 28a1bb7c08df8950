import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ErsdError, naming } from './errors.js';
import { nameFromBytes, onDisk } from './file-names.js';
import { byteSize } from './text.js';

export const MIB = 1024 * 1024;

/** A file that ships with ersd. Source and build sit at the same depth, so this holds for both. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function packageVersion(): string {
  return (JSON.parse(fs.readFileSync(packageFile('package.json'), 'utf8')) as { version: string }).version;
}

/** Opens a regular file for `work`. O_NONBLOCK keeps a FIFO from hanging the open. */
export function withRegularFile<T>(path: string, work: (descriptor: number, stats: fs.Stats) => T): T {
  const descriptor = fs.openSync(onDisk(path), fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    const stats = fs.fstatSync(descriptor);
    if (!stats.isFile()) {
      throw new ErsdError('unreadable', stats.isDirectory() ? 'it is a folder' : 'it is not a regular file');
    }
    return work(descriptor, stats);
  } finally {
    fs.closeSync(descriptor);
  }
}

export function checkSize(size: number, limit: number): void {
  if (size > limit) throw new ErsdError('too-large', `it is larger than the limit of ${byteSize(limit)}`);
}

/** Reads a whole file, after checking its size. */
export function readLimited(path: string, limit: number): Buffer {
  return withRegularFile(path, (descriptor, stats) => {
    checkSize(stats.size, limit);
    return fs.readFileSync(descriptor);
  });
}

export function readStart(path: string, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  return bytes.subarray(
    0,
    withRegularFile(path, (descriptor) => fs.readSync(descriptor, bytes)),
  );
}

/** Reads and parses a file. Any error names it. */
export function loadFile<T>(path: string, limit: number, parse: (bytes: Buffer) => T): T {
  return naming(path, () => parse(readLimited(path, limit)));
}

/** Replaces a file in one step, so that a crash or a full disk never leaves half of it. `like` gives mode and owner. */
export function writeAtomically(
  path: string,
  content: Uint8Array | string,
  { mode, ownedLike, like }: { mode?: number; ownedLike?: string; like?: fs.Stats } = {},
): void {
  const temporary = onDisk(temporaryBeside(path));
  const write = (): void => {
    try {
      const descriptor = fs.openSync(temporary, 'wx', mode);
      try {
        if (ownedLike) giveToOwnerOf(ownedLike, descriptor);
        if (like) fs.fchmodSync(descriptor, like.mode);
        if (like && process.getuid?.() === 0) fs.fchownSync(descriptor, like.uid, like.gid);
        fs.writeFileSync(descriptor, content);
        fs.fsyncSync(descriptor);
      } finally {
        fs.closeSync(descriptor);
      }
      fs.renameSync(temporary, onDisk(path));
    } catch (error) {
      fs.rmSync(temporary, { force: true });
      throw error;
    }
  };
  naming(path, write, 'unwritable');
}

/** Folder walks skip names that start with this. */
export const OWN_FILE_PREFIX = '.ersd-';

export function temporaryBeside(path: string): string {
  return join(dirname(path), `${OWN_FILE_PREFIX}${randomUUID()}.tmp`);
}

/** Makes a file, or a folder's entries, survive a power cut. */
export function syncToDisk(path: string): void {
  const descriptor = fs.openSync(onDisk(path), 'r');
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Returns undefined if the path cannot be examined, for whatever reason. */
export function statOrNothing(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(onDisk(path), { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Makes an empty file that is closed to other users. One that root makes is owned like `model`. */
export function createPrivate(model: string, path: string): void {
  // Exclusive, so that no link in another user's folder is followed.
  const descriptor = fs.openSync(onDisk(path), 'wx', 0o640);
  try {
    giveToOwnerOf(model, descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Under root, makes the file owned like `model`: root must not leave a file that the daemon's user cannot write. */
export function createForOwnerOf(model: string, path: string): void {
  if (process.getuid?.() !== 0 || !statOrNothing(model)?.uid) return;
  try {
    createPrivate(model, path);
  } catch {
    // The file exists already, or whoever opens it next meets the same error and reports it.
  }
}

/** Makes a private folder and its missing parents. Those that root makes are owned like `model`. */
export function createFolderForOwnerOf(model: string, path: string): void {
  const top = fs.mkdirSync(path, { recursive: true, mode: 0o750 });
  if (top === undefined || process.getuid?.() !== 0) return;
  for (let folder = path; folder.length >= top.length; folder = dirname(folder)) {
    const descriptor = fs.openSync(folder, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW);
    try {
      giveToOwnerOf(model, descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  }
}

function giveToOwnerOf(model: string, descriptor: number): void {
  const owner = process.getuid?.() === 0 ? statOrNothing(model) : undefined;
  try {
    if (owner && owner.uid !== 0) fs.fchownSync(descriptor, owner.uid, owner.gid);
  } catch {
    // A USB stick has no owners, and a share may not let root give files away.
  }
}

export function isWritable(path: string): boolean {
  try {
    fs.accessSync(onDisk(path), fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Returns the free space in bytes, or undefined if the file system does not say. */
export function freeSpaceIn(folder: string): number | undefined {
  try {
    const { blocks, bavail, bsize } = fs.statfsSync(onDisk(folder));
    return blocks > 0 ? bavail * bsize : undefined;
  } catch {
    return undefined;
  }
}

export function isDirectory(path: string): boolean {
  return statOrNothing(path)?.isDirectory() ?? false;
}

/** The path without links, or as it is if it leads nowhere. */
export function realPath(path: string): string {
  try {
    return nameFromBytes(fs.realpathSync.native(onDisk(path), 'buffer'));
  } catch {
    return path;
  }
}

/** Returns no names for a folder that cannot be read. */
export function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(onDisk(folder), 'buffer').map(nameFromBytes);
  } catch {
    return [];
  }
}
