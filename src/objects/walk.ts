import { type Dirent, opendirSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { causeOf, type Notice } from '../base/errors.js';
import { statOrNothing } from '../base/files.js';
import { type Location, locate, pathOf } from './location.js';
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
  skip(path: string, name: string): boolean;
  failed(notice: Notice): void;
  /** Links, sockets, FIFOs and devices. */
  passedOver(notice: Notice): void;
}

/** The regular files at and under `roots`. A link is followed only where it is itself a root, so no loop can form. */
export function* walk(roots: string[], options: WalkOptions): Generator<FoundFile> {
  for (const path of new Set(roots.map((root) => resolve(root)))) {
    const stats = attempt(path, options, () => statSync(path));
    if (stats?.isFile()) yield { path, ...locate(path), size: stats.size, stat: statOf(stats) };
    else if (stats?.isDirectory()) yield* filesUnder(path, options);
    else if (stats) options.failed({ path, message: 'it is not a regular file' });
  }
}

function* filesUnder(folder: string, options: WalkOptions): Generator<FoundFile> {
  const sizeOf = sampler();
  // All are asked about first, so that a caller knows what is skipped beside a file before it gets the file.
  const entries = (attempt(folder, options, () => entriesOf(folder)) ?? []).filter(
    ({ name }) => !options.skip(pathOf({ folder, name }), name),
  );
  for (const entry of entries) {
    const { name } = entry;
    const path = pathOf({ folder, name });
    // Node puts this character in place of bytes that it cannot decode, and then cannot find the file.
    if (name.includes('\uFFFD') && !statOrNothing(path)) {
      options.failed({ path, message: 'its name is not valid UTF-8; rename it' });
    } else if (entry.isFile()) {
      const file: FoundFile = { path, folder, name, size: 0, stat: undefined };
      file.size = sizeOf(file);
      yield file;
    } else if (entry.isDirectory()) {
      yield* filesUnder(path, options);
    } else {
      options.passedOver({ path, message: whyPassedOver(entry) });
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

function whyPassedOver(entry: Dirent): string {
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

function entriesOf(path: string): Dirent[] {
  const folder = opendirSync(path, { bufferSize: 1024 });
  try {
    const entries: Dirent[] = [];
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) entries.push(entry);
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  } finally {
    folder.closeSync();
  }
}
