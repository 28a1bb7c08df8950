// Walks mounted folders. A link is followed only where it is itself a root, so no loop can form, and the files of a
// folder that several paths lead to are given by the first.

import { inChunks, isFirst, remember, zip } from '../../base/collections.js';
import { isAtOrUnder, locate, pathOf } from '../location.js';
import { PAGE_SIZE } from '../pipeline.js';
import type { Failure, FoundFile, Stat, WalkOptions } from '../storage.js';
import { isFailure } from '../storage.js';
import type { FolderContent } from './operations.js';

export interface Lister {
  stat(paths: string[]): Promise<(Stat | Failure)[]>;
  list(paths: string[]): Promise<(FolderContent | Failure)[]>;
  fingerprint(paths: string[]): Promise<({ fingerprint: string } | Failure)[]>;
}

/** This many folders are listed together, so that slow storage is not waited for one folder at a time. */
const FOLDERS_AT_ONCE = 64;

export async function* walk(lister: Lister, roots: string[], options: WalkOptions): AsyncGenerator<FoundFile[]> {
  const [given, paths] = [new Set(roots), new Set<string>()];
  const visited = new Visited(lister);

  /** Goes level by level within each handful of folders, which keeps a deep and narrow tree as quick as a wide one. */
  async function* under(folders: string[], root: string): AsyncGenerator<FoundFile[]> {
    // One root may lie inside another.
    const fresh = folders.filter((folder) => !given.has(folder) || isFirst(paths, folder));
    for (const handful of inChunks(fresh, FOLDERS_AT_ONCE)) {
      const below: string[][] = [];
      for (const [folder, content] of zip(handful, await lister.list(handful))) {
        if (isFailure(content)) options.failed({ path: folder, message: content.message });
        else below.push(yield* within(folder, await visited.whatIsNew(folder, content, options), root, options));
      }
      yield* under(below.flat(), root);
    }
  }

  for (const some of inChunks(given, PAGE_SIZE)) {
    for (const [path, found] of zip(some, await lister.stat(some))) {
      if (!isFailure(found)) yield [{ path, ...locate(path), stat: found }];
      else if (found.instead === 'folder') yield* under([path], path);
      else options.failed({ path, message: found.message });
    }
  }
}

type Entries = Omit<FolderContent, 'identity'> & { isMetBefore?: boolean };

/**
 * Recognizes folders that the walk has met before. An equal identity alone proves nothing: a union of disks, or a share
 * with snapshots, gives different folders one identity.
 */
class Visited {
  private readonly firsts = new Map<string, string>();
  /** For the identities that were met more than once: the first path for each fingerprint. */
  private readonly shared = new Map<string, Map<string, string>>();

  constructor(private readonly lister: Lister) {}

  /** The entries still to walk. A folder that was met before gives only its subfolders, which may be other disks. */
  async whatIsNew(folder: string, content: FolderContent, options: WalkOptions): Promise<Entries> {
    const same = await this.earlierPathOf(folder, content);
    if (same === undefined) return content;
    const nothing = { files: [], folders: [], links: [], special: [], isMetBefore: true };
    options.metBefore?.(content.files.length);
    if (!isAtOrUnder(folder, same)) return { ...nothing, folders: content.folders };
    options.passedOver({ path: folder, message: `it leads back to ${same}` });
    return nothing;
  }

  private async earlierPathOf(folder: string, { identity }: FolderContent): Promise<string | undefined> {
    const first = remember(this.firsts, identity, () => folder);
    if (first === folder) return undefined;
    const known = remember(this.shared, identity, () => new Map<string, string>());
    const wanted = known.size === 0 ? [first, folder] : [folder];
    const earlier = zip(wanted, await this.lister.fingerprint(wanted)).map(([path, found]) =>
      remember(known, isFailure(found) ? path : found.fingerprint, () => path),
    );
    return earlier.at(-1) === folder ? undefined : earlier.at(-1);
  }
}

/** Yields one folder's files, and returns the folders in it. */
function* within(
  folder: string,
  content: Entries,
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
  for (let at = 0; (at === 0 && !content.isMetBefore) || at < content.files.length; at += PAGE_SIZE) {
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
