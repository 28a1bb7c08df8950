// The system calls that reading needs, in two forms. Blocking ones cost a fifth as much, and waiting ones can overlap
// and be given up.

import * as fs from 'node:fs';
import { promisify } from 'node:util';

type Path = string | Buffer;
type Outcome<T> = T | Promise<T>;

export interface Calls {
  stat(path: Path): Outcome<fs.Stats>;
  exactStat(path: Path): Outcome<fs.BigIntStats>;
  /** Throws unless the file may be read. */
  checkReadable(path: Path): Outcome<void>;
  realPath(path: Path): Outcome<Buffer>;
  readLink(path: Path): Outcome<Buffer>;
  open(path: Path, flags: number): Outcome<number>;
  fstat(descriptor: number): Outcome<fs.Stats>;
  read(descriptor: number, buffer: Buffer, at: number | null): Outcome<number>;
  /** Like `read`, for the rest of a large file. It never blocks, so that one file does not hold up the process. */
  readOn(descriptor: number, buffer: Buffer, at: number | null): Outcome<number>;
  write(descriptor: number, bytes: Buffer): Outcome<void>;
  close(descriptor: number): Outcome<void>;
  rename(from: Path, to: Path): Outcome<void>;
  openFolder(path: Path): Outcome<fs.Dir>;
  nextEntry(folder: fs.Dir): Outcome<fs.Dirent | null>;
  closeFolder(folder: fs.Dir): Outcome<void>;
}

/** Names come as bytes, since they need not be UTF-8. */
const LISTING = { bufferSize: 1024, encoding: 'buffer' as BufferEncoding };

const [stat, open, fstat] = [promisify(fs.stat), promisify(fs.open), promisify(fs.fstat)];
const [read, write, close] = [promisify(fs.read), promisify(fs.writeFile), promisify(fs.close)];

/** `onProgress` is told of each call that returns. */
export function waitingCalls(onProgress: () => void): Calls {
  const noted = <T>(call: Promise<T>): Promise<T> => call.finally(onProgress);
  const readOn: Calls['read'] = async (descriptor, buffer, at) =>
    (await noted(read(descriptor, buffer, 0, buffer.length, at))).bytesRead;
  return {
    stat: (path) => noted(stat(path)),
    exactStat: (path) => noted(stat(path, { bigint: true })),
    checkReadable: (path) => noted(fs.promises.access(path, fs.constants.R_OK)),
    realPath: (path) => noted(fs.promises.realpath(path, 'buffer')),
    readLink: (path) => noted(fs.promises.readlink(path, 'buffer')),
    open: (path, flags) => noted(open(path, flags)),
    fstat: (descriptor) => noted(fstat(descriptor)),
    read: readOn,
    readOn,
    write: (descriptor, bytes) => noted(write(descriptor, bytes)),
    close: (descriptor) => noted(close(descriptor)),
    rename: (from, to) => noted(fs.promises.rename(from, to)),
    openFolder: (path) => noted(fs.promises.opendir(path, LISTING)),
    nextEntry: (folder) => noted(folder.read()),
    closeFolder: (folder) => noted(folder.close()),
  };
}

export function blockingCalls(readOn: Calls['readOn']): Calls {
  return {
    stat: (path) => fs.statSync(path),
    exactStat: (path) => fs.statSync(path, { bigint: true }),
    checkReadable: (path) => fs.accessSync(path, fs.constants.R_OK),
    realPath: (path) => fs.realpathSync.native(path, 'buffer'),
    readLink: (path) => fs.readlinkSync(path, 'buffer'),
    open: (path, flags) => fs.openSync(path, flags),
    fstat: (descriptor) => fs.fstatSync(descriptor),
    read: (descriptor, buffer, at) => fs.readSync(descriptor, buffer, 0, buffer.length, at),
    readOn,
    write: (descriptor, bytes) => fs.writeFileSync(descriptor, bytes),
    close: (descriptor) => fs.closeSync(descriptor),
    rename: (from, to) => fs.renameSync(from, to),
    openFolder: (path) => fs.opendirSync(path, LISTING),
    nextEntry: (folder) => folder.readSync(),
    closeFolder: (folder) => folder.closeSync(),
  };
}
