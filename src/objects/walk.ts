import { type Dirent, opendirSync, readdirSync, statSync } from 'node:fs';
import { isFirst } from '../base/collections.js';
import { causeOf, type Notice } from '../base/errors.js';
import { isDoubtful, nameFromBytes, onDisk } from '../base/file-names.js';
import { statOrNothing } from '../base/files.js';
import { type Location, locate, pathOf, resolveTyped } from './location.js';
import { type Stat, statOf } from './reader.js';

export interface FoundFile extends Location {
  path: string;
  /** Perhaps only a neighbour's. It serves to spread work, never to judge a file. */
  size: number;
  /** Set once someone has looked. */
  stat?: Stat;
  /** Set by whoever saw an evidence record named after it. */
  hasRecordBeside?: boolean;
}

/** Among small files the walk looks at one in this many, since a look costs a third as much as hashing one. */
const SAMPLE_EVERY = 16;
const SMALL_FILE = 65_536;

/** The file as it was when it was first looked at. Nothing if it cannot be. */
export function statOfFound(file: FoundFile): Stat | undefined {
  const stats = file.stat ? undefined : statOrNothing(file.path);
  if (stats) file.stat = statOf(stats);
  return file.stat;
}

export interface WalkOptions {
  /** Asked about what a folder holds, not about the paths that were given. */
  skip(entry: { path: string; name: string; isFolder: boolean }, root: string): boolean;
  /** Told the names of a folder's files before they are yielded. */
  listed?(folder: string, names: string[]): void;
  failed(notice: Notice): void;
  /** Links, sockets, FIFOs and devices. */
  passedOver(notice: Notice): void;
}

/**
 * The regular files at and under `roots`. A link is followed only where it is itself a root, so no loop can form.
 * A folder that several paths lead to is walked by the first.
 */
export function* walk(roots: string[], options: WalkOptions): Generator<FoundFile> {
  const visited = new Set<string>();
  for (const path of new Set(roots.map(resolveTyped))) {
    const stats = attempt(path, options, () => statSync(onDisk(path)));
    if (stats?.isDirectory()) yield* filesUnder(path, path, options, visited);
    else if (stats && !stats.isFile()) options.failed({ path, message: 'it is not a regular file' });
    else if (stats) yield { path, ...locate(path), size: stats.size, stat: statOf(stats) };
  }
}

/** The same for two paths that lead to one folder now. It is never stored, since a restore changes it. */
export function identityOf(folder: string): string {
  try {
    const { dev, ino, birthtimeNs } = statSync(onDisk(folder), { bigint: true });
    // Some network file systems have no inode numbers, or repeat them.
    return ino === 0n ? folder : `${dev} ${ino} ${birthtimeNs}`;
  } catch {
    return folder;
  }
}

function* filesUnder(folder: string, root: string, options: WalkOptions, visited: Set<string>): Generator<FoundFile> {
  if (!isFirst(visited, identityOf(folder))) return;
  const sizeOf = sampler();
  // All are asked about first, so that a caller knows what is skipped beside a file before it gets the file.
  const entries = attempt(folder, options, () => entriesOf(folder))?.filter(
    ({ name, type }) => !options.skip({ path: pathOf({ folder, name }), name, isFolder: type.isDirectory() }, root),
  );
  if (!entries) return;
  options.listed?.(
    folder,
    entries.filter(({ type }) => type.isFile()).map(({ name }) => name),
  );
  for (const { name, type } of entries) {
    const path = pathOf({ folder, name });
    if (type.isFile()) {
      const file: FoundFile = { path, folder, name, size: 0, stat: undefined };
      file.size = sizeOf(file);
      yield file;
    } else if (type.isDirectory()) {
      yield* filesUnder(path, root, options, visited);
    } else {
      options.passedOver({ path, message: whyPassedOver(type) });
    }
  }
}

/** Guesses the sizes of one folder's files. */
function sampler(): (file: FoundFile) => number {
  let size = 0;
  let count = 0;
  return (file) => {
    if (count < SAMPLE_EVERY || count % SAMPLE_EVERY === 0 || size > SMALL_FILE) size = statOfFound(file)?.size ?? 0;
    count++;
    return size;
  };
}

function whyPassedOver(entry: Entry['type']): string {
  return entry.isSymbolicLink() ? 'symbolic links are not followed' : 'it is not a regular file';
}

function attempt<T>(path: string, options: WalkOptions, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    options.failed({ path, message: causeOf(error) });
    return undefined;
  }
}

interface Entry {
  name: string;
  type: Pick<Dirent, 'isFile' | 'isDirectory' | 'isSymbolicLink'>;
}

function entriesOf(path: string): Entry[] {
  const asBytes = (): Entry[] =>
    readdirSync(onDisk(path), { encoding: 'buffer', withFileTypes: true }).map((type) => ({
      name: nameFromBytes(type.name),
      type,
    }));
  return ((isDoubtful(path) ? undefined : plainEntriesOf(path)) ?? asBytes()).sort((a, b) =>
    a.name < b.name ? -1 : 1,
  );
}

/** The quick way. Nothing if a name is not UTF-8. */
function plainEntriesOf(path: string): Entry[] | undefined {
  const folder = opendirSync(path, { bufferSize: 1024 });
  try {
    const entries: Entry[] = [];
    for (let type = folder.readSync(); type; type = folder.readSync()) {
      if (isDoubtful(type.name)) return undefined;
      entries.push({ name: type.name, type });
    }
    return entries;
  } finally {
    folder.closeSync();
  }
}
