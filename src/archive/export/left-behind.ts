// The files of earlier exports that this one does not write again. They keep their entries in the index, and those
// with proofs that the database lacks need a person.

import { inChunks, remember } from '../../base/collections.js';
import { causeOf, type Notice } from '../../base/errors.js';
import { foldersAbove, isAtOrUnder, locate, pathOf } from '../../objects/location.js';
import { PAGE_SIZE } from '../../objects/pipeline.js';
import { type Failure, isFailure } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import { INDEX_FILE } from '../names.js';
import { noteNotImported } from '../not-imported.js';
import type { Existing, ExistingFiles } from './existing.js';
import { type IndexEntry, type IndexWriter, readIndex } from './index-file.js';

export class LeftBehind {
  /** The files with a proof that the archive should take over. */
  readonly lacking = new Set<string>();
  /** The files that were not overwritten for another reason. */
  readonly spared = new Set<string>();
  /** The files that were written. Nearly all are named by a number alone, which takes less room. */
  private readonly numbered = new Map<string, boolean[]>();
  private readonly named = new Set<string>();

  constructor(
    private readonly archive: Archive,
    private readonly files: ExistingFiles,
    private readonly folder: string | undefined,
  ) {}

  noteInTheWay(existing: Map<string, Existing | Failure>): void {
    for (const [path, found] of existing) {
      if (found === 'lacking') this.lacking.add(path);
      if (found === 'kept') this.spared.add(path);
    }
  }

  noteWritten(path: string): void {
    const [, id, extension = ''] = this.numberIn(path);
    if (id === undefined) this.named.add(path);
    else remember(this.numbered, extension, (): boolean[] => [])[Number(id)] = true;
  }

  /** Copies the earlier entries whose files are still there. Returns the indexes that cannot be read. */
  async carryOver(index: IndexWriter): Promise<Notice[]> {
    const failed: Notice[] = [];
    for (const folder of new Set([...index.folders(), ...(this.folder ? [this.folder] : [])])) {
      const path = pathOf({ folder, name: INDEX_FILE });
      if ((await this.archive.objects.look([path])).some(isFailure)) continue;
      const entries: IndexEntry[] = [];
      try {
        for await (const entry of readIndex(this.archive.objects, folder)) {
          if (!this.wasWritten(pathOf({ folder, name: entry.file }))) entries.push(entry);
        }
      } catch (error) {
        failed.push({ path, message: causeOf(error).replace(`${path}: `, '') });
      }
      for (const page of inChunks(entries, PAGE_SIZE)) await this.keep(index, folder, page);
    }
    return failed;
  }

  /** So that `status` goes on saying it until the proofs are imported. Returns the folder to import. */
  report(): string | undefined {
    const paths = [...this.lacking];
    const above = foldersAbove(paths[0] ?? '/').findLast((top) => paths.every((path) => isAtOrUnder(path, top)));
    const path = this.folder ?? above ?? '/';
    const kind = this.folder ? 'export' : 'beside';
    const found = paths.length > 0 ? [{ kind, path, records: paths.length } as const] : [];
    noteNotImported(this.archive, (known) => known.kind === kind && (kind === 'beside' || known.path === path), found);
    return found[0]?.path;
  }

  private async keep(index: IndexWriter, folder: string, entries: IndexEntry[]): Promise<void> {
    const pathFor = ({ file }: IndexEntry): string => pathOf({ folder, name: file });
    const existing = await this.files.at(entries.map(pathFor));
    for (const entry of entries) {
      const found = existing.get(pathFor(entry));
      if (found) index.add(folder, entry);
      if (found === 'lacking') this.lacking.add(pathFor(entry));
    }
  }

  private wasWritten(path: string): boolean {
    const [, id, extension = ''] = this.numberIn(path);
    return id === undefined ? this.named.has(path) : this.numbered.get(extension)?.[Number(id)] === true;
  }

  private numberIn(path: string): (string | undefined)[] {
    return (this.folder && /^([1-9]\d{0,8})(\.ers|\.er\.xml)$/.exec(locate(path).name)) || [];
  }
}
