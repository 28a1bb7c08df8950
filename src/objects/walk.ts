import { type Dirent, opendirSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { causeOf } from '../base/errors.js';
import { type Stat, statOf } from './reader.js';

export interface Location {
  folder: string;
  name: string;
}

export interface FoundFile extends Location, Stat {
  path: string;
}

export interface Notice {
  path: string;
  message: string;
}

export interface WalkOptions {
  /** Asked about what a folder holds, not about the paths that were given. */
  skip(path: string, name: string): boolean;
  failed(notice: Notice): void;
  /** Links, sockets, FIFOs and devices. */
  passedOver(notice: Notice): void;
}

export function locate(path: string): Location {
  return { folder: dirname(path), name: basename(path) };
}

export function pathOf({ folder, name }: Location): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

/** The regular files at and under `roots`. A link is followed only where it is itself a root, so no loop can form. */
export function* walk(roots: string[], options: WalkOptions): Generator<FoundFile> {
  for (const path of new Set(roots.map((root) => resolve(root)))) yield* visit(path, locate(path), options);
}

function* visit(path: string, { folder, name }: Location, options: WalkOptions): Generator<FoundFile> {
  let found: FoundFile | undefined;
  let entries: Dirent[] = [];
  try {
    const stats = statSync(path);
    if (stats.isFile()) found = { path, folder, name, ...statOf(stats) };
    else if (stats.isDirectory()) entries = entriesOf(path);
    else options.failed({ path, message: 'it is not a regular file' });
  } catch (error) {
    options.failed({
      path,
      message: name.includes('\uFFFD') ? 'its name is not valid UTF-8; rename it' : causeOf(error),
    });
  }
  if (found) yield found;
  for (const entry of entries) {
    const location = { folder: path, name: entry.name };
    const child = pathOf(location);
    if (options.skip(child, entry.name)) continue;
    if (entry.isFile() || entry.isDirectory()) yield* visit(child, location, options);
    else
      options.passedOver({
        path: child,
        message: entry.isSymbolicLink() ? 'symbolic links are not followed' : 'it is not a regular file',
      });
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
