// Walks a prefix as if it were a folder, from one listing without a delimiter: a request for each thousand keys,
// however they are nested.

import { remember } from '../../base/collections.js';
import { locate } from '../location.js';
import { type Failure, type FoundFile, isFailure, type WalkOptions } from '../storage.js';
import { type Page, pagesOf } from './listing.js';
import type { Requests } from './requests.js';

interface OpenFolder {
  path: string;
  /** What the paths in it start with. */
  start: string;
  isSkipped: boolean;
  /** The names that `WalkOptions.listed` has not been given yet. */
  names: string[];
}

export interface Walked {
  /** Whether there is anything under the root. */
  any: boolean;
  isInOrder: boolean;
}

/**
 * Returns the failure if the listing breaks off. Skipped folders are listed too: a jump past one would lose keys in
 * silence on a store that orders them in its own way.
 */
export async function* walkUnder(
  requests: Requests,
  root: string,
  options: WalkOptions,
): AsyncGenerator<FoundFile[], Walked | Failure> {
  const folders = new Folders(root, options);
  let any = false;
  const query = options.asksForThaws ? { OptionalObjectAttributes: ['RestoreStatus' as const] } : {};
  for await (const page of pagesOf(requests, `${root}/`, query)) {
    if (isFailure(page)) return page;
    any ||= page.objects.length > 0;
    for (const path of page.strays)
      options.failed({ path, message: `the store lists it under ${root}/, which is not how its key starts` });
    yield folders.take(page);
  }
  return { any, isInOrder: folders.isInOrder() };
}

/** The folders that the latest key is in. While the keys come in order, a folder that is left is complete. */
class Folders {
  private readonly top: OpenFolder;
  private readonly below: OpenFolder[] = [];
  private latest = '';
  /** Once keys have come out of order, every folder stays open, with its names, until the listing ends. */
  private all?: Map<string, OpenFolder>;

  constructor(
    root: string,
    private readonly options: WalkOptions,
  ) {
    this.top = { path: root, start: `${root}/`, isSkipped: false, names: [] };
  }

  isInOrder(): boolean {
    return !this.all;
  }

  take({ objects, isLast }: Page): FoundFile[] {
    if (!this.all && !objects.every(({ path }) => this.comesNext(path))) {
      this.all = new Map([this.top, ...this.below].map((folder) => [folder.path, folder]));
    }
    const files = objects.flatMap((object) => this.fileFor(object) ?? []);
    const open = this.all?.values() ?? [this.top, ...this.below];
    if (isLast || !this.all) for (const folder of open) this.tell(folder, isLast);
    return files;
  }

  private fileFor({ path, stat, cold }: Page['objects'][number]): FoundFile | undefined {
    const { path: folder, start, isSkipped, names } = this.enter(path);
    const name = path.slice(start.length);
    // Consoles make an empty object to show a folder.
    if (isSkipped || (name === '' && !stat?.size)) return undefined;
    if (this.options.skip({ path, name, isFolder: false }, this.top.path)) return undefined;
    names.push(this.all ? ownCopy(name) : name);
    return { path, folder, name, stat, cold };
  }

  private comesNext(path: string): boolean {
    const { latest } = this;
    this.latest = path;
    return latest < path || Buffer.compare(Buffer.from(latest), Buffer.from(path)) < 0;
  }

  /** The folder that `path` is in, or a skipped one above that. */
  private enter(path: string): OpenFolder {
    let folder = this.below.at(-1) ?? this.top;
    for (; !path.startsWith(folder.start); folder = this.below.at(-1) ?? this.top) {
      if (!this.all) this.tell(folder, true);
      this.below.pop();
    }
    for (
      let end = path.indexOf('/', folder.start.length);
      end >= 0 && !folder.isSkipped;
      end = path.indexOf('/', end + 1)
    ) {
      const inner = ownCopy(path.slice(0, end));
      folder = this.all ? remember(this.all, inner, () => this.open(inner)) : this.open(inner);
      this.below.push(folder);
    }
    return folder;
  }

  private open(path: string): OpenFolder {
    const isSkipped = this.options.skip({ path, name: locate(path).name, isFolder: true }, this.top.path);
    return { path, start: `${path}/`, isSkipped, names: [] };
  }

  private tell(folder: OpenFolder, isLast: boolean): void {
    if (!folder.isSkipped && (isLast || folder.names.length > 0))
      this.options.listed?.(folder.path, folder.names.splice(0), isLast);
  }
}

/** Copies text that outlives its page. As a slice it would keep the whole reply in memory. */
function ownCopy(text: string): string {
  return Buffer.from(text).toString();
}
