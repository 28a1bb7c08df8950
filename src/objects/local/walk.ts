// Walks mounted folders. A link is followed only where it is itself a root, so no loop can form, and a folder that
// several paths lead to is walked by the first.

import { inChunks, isFirst, zip } from '../../base/collections.js';
import { locate, pathOf } from '../location.js';
import { PAGE_SIZE } from '../pipeline.js';
import type { Failure, FoundFile, Stat, WalkOptions } from '../storage.js';
import { isFailure } from '../storage.js';
import type { FolderContent } from './operations.js';

export interface Lister {
  look(paths: string[]): Promise<(Stat | Failure)[]>;
  list(paths: string[]): Promise<(FolderContent | Failure)[]>;
}

/** Folders that are listed together, so that slow storage is not waited for one folder at a time. */
const FOLDERS_AT_ONCE = 64;

export async function* walk(lister: Lister, roots: string[], options: WalkOptions): AsyncGenerator<FoundFile[]> {
  const visited = new Set<string>();

  /** Level by level within each handful of folders, which keeps a deep and narrow tree as quick as a wide one. */
  async function* under(folders: string[], root: string): AsyncGenerator<FoundFile[]> {
    for (const handful of inChunks(folders, FOLDERS_AT_ONCE)) {
      const below: string[][] = [];
      for (const [folder, content] of zip(handful, await lister.list(handful))) {
        if (isFailure(content)) options.failed({ path: folder, message: content.message });
        else if (isFirst(visited, content.identity)) below.push(yield* within(folder, content, root, options));
      }
      yield* under(below.flat(), root);
    }
  }

  for (const some of inChunks(new Set(roots), PAGE_SIZE)) {
    for (const [path, found] of zip(some, await lister.look(some))) {
      if (!isFailure(found)) yield [{ path, ...locate(path), stat: found }];
      else if (found.instead === 'folder') yield* under([path], path);
      else options.failed({ path, message: found.message });
    }
  }
}

/** Yields one folder's files, and returns the folders in it. */
function* within(
  folder: string,
  content: FolderContent,
  root: string,
  options: WalkOptions,
): Generator<FoundFile[], string[]> {
  const kept = (names: string[], isFolder: boolean): FoundFile[] =>
    names
      .map((name): FoundFile => ({ path: pathOf({ folder, name }), folder, name, stat: undefined }))
      .filter(({ path, name }) => !options.skip({ path, name, isFolder }, root));
  for (const { path } of kept(content.links, false))
    options.passedOver({ path, message: 'symbolic links are not followed' });
  for (const { path } of kept(content.special, false))
    options.passedOver({ path, message: 'it is not a regular file' });
  for (let at = 0; at === 0 || at < content.files.length; at += PAGE_SIZE) {
    const files = kept(content.files.slice(at, at + PAGE_SIZE), false);
    options.listed?.(
      folder,
      files.map(({ name }) => name),
      at + PAGE_SIZE >= content.files.length,
    );
    yield files;
  }
  return kept(content.folders, true).map(({ path }) => path);
}
