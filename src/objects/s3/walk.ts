// Walks a prefix as if it were a folder, from one listing without a delimiter: a request for each thousand keys,
// however they are nested.

import { locate } from '../location.js';
import { type Failure, type FoundFile, isFailure, type WalkOptions } from '../storage.js';
import { list, type Page, type Query } from './listing.js';
import { prefixOf } from './object.js';
import type { Requests } from './requests.js';

interface OpenFolder {
  path: string;
  /** What the paths in it start with. */
  start: string;
  isSkipped: boolean;
  /** Those that `listed` has not been told yet. */
  names: string[];
}

/** Returns whether there is anything under `root`, or why the listing broke off. */
export async function* walkUnder(
  requests: Requests,
  root: string,
  options: WalkOptions,
): AsyncGenerator<FoundFile[], { any: boolean } | Failure> {
  const folders = new Folders(root, options);
  let any = false;
  for (let coming = list(requests, `${root}/`); ; ) {
    const page = await coming;
    if (isFailure(page)) return page;
    any ||= page.objects.length > 0;
    for (const path of page.strays)
      options.failed({ path, message: `the store lists it under ${root}/, which is not how its key starts` });
    const files = folders.take(page);
    if (page.next) {
      coming = list(requests, `${root}/`, folders.onward(page));
      // It surfaces when its turn comes.
      coming.catch(() => {});
    }
    yield files;
    if (!page.next) return { any };
  }
}

/** The folders that the latest key is in. All keys of a folder come together, so one that is left is complete. */
class Folders {
  private readonly top: OpenFolder;
  private readonly below: OpenFolder[] = [];

  constructor(
    root: string,
    private readonly options: WalkOptions,
  ) {
    this.top = { path: root, start: `${root}/`, isSkipped: false, names: [] };
  }

  take({ objects, next }: Page): FoundFile[] {
    const files: FoundFile[] = [];
    for (const { path, stat, isCold } of objects) {
      const { path: folder, start, isSkipped, names } = this.enter(path);
      const name = path.slice(start.length);
      // Consoles make an empty object to show a folder.
      if (isSkipped || (name === '' && stat.size === 0)) continue;
      if (this.options.skip({ path, name, isFolder: false }, this.top.path)) continue;
      names.push(name);
      files.push({ path, folder, name, stat, isCold });
    }
    for (const folder of [this.top, ...this.below]) this.tell(folder, !next);
    return files;
  }

  /** The rest of a folder that is skipped need not be listed. */
  onward({ objects, next }: Page): Query {
    const folder = this.below.at(-1);
    const isWorthIt =
      folder?.isSkipped && objects.length > 0 && !objects.at(-1)?.path.startsWith(`${folder.start}\u{10ffff}`);
    return isWorthIt ? { StartAfter: `${prefixOf(folder.path)}\u{10ffff}` } : { ContinuationToken: next };
  }

  /** The folder that `path` is in, or a skipped one above that. */
  private enter(path: string): OpenFolder {
    let folder = this.below.at(-1) ?? this.top;
    for (; !path.startsWith(folder.start); folder = this.below.at(-1) ?? this.top) {
      this.tell(folder, true);
      this.below.pop();
    }
    for (
      let end = path.indexOf('/', folder.start.length);
      end >= 0 && !folder.isSkipped;
      end = path.indexOf('/', end + 1)
    ) {
      const inner = ownCopy(path.slice(0, end));
      const isSkipped = this.options.skip({ path: inner, name: locate(inner).name, isFolder: true }, this.top.path);
      folder = { path: inner, start: `${inner}/`, isSkipped, names: [] };
      this.below.push(folder);
    }
    return folder;
  }

  private tell(folder: OpenFolder, isLast: boolean): void {
    if (!folder.isSkipped && (isLast || folder.names.length > 0))
      this.options.listed?.(folder.path, folder.names.splice(0), isLast);
  }
}

/** A folder's path outlives the walk, and as a slice it would keep the whole reply in memory. */
function ownCopy(text: string): string {
  return Buffer.from(text).toString();
}
