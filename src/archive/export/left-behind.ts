// The files of earlier exports that this one does not write again. They keep their entries in the index, and those
// with proofs that the database lacks need a person.

import { groupBy, inChunks, remember } from '../../base/collections.js';
import { causeOf, type Notice } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import { foldersAbove, isAtOrUnder, locate, pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { type Failure, isFailure } from '../../storage/storage.js';
import type { NotImported } from '../../store/operations/state.js';
import { noteNotImported } from '../import/not-imported.js';
import { INDEX_FILE } from '../names.js';
import { watchedFolderOf } from '../tracking/rules.js';
import type { Existing, ExistingFiles } from './existing.js';
import { type IndexEntry, type IndexWriter, readIndex } from './index-file.js';

export class LeftBehind {
  /** The files with a proof that the archive should take over. */
  readonly lacking = new Set<string>();
  /** The files that were not overwritten for another reason. */
  readonly spared = new Set<string>();
  /** The files that were written. Nearly all are named by a number alone, which takes less memory. */
  private readonly numbered = new Map<string, boolean[]>();
  private readonly named = new Set<string>();

  constructor(
    private readonly archive: Pick<Archive, 'config' | 'log' | 'storage' | 'store'>,
    private readonly files: ExistingFiles,
    private readonly folder: string | undefined,
  ) {}

  noteInTheWay(existing: Map<string, Existing | Failure>): void {
    for (const [path, found] of existing) {
      // Beside the data, a file that stays behind its record is the one that people pick up.
      if (found === 'lacking' || (found === 'diverged' && !this.folder)) this.lacking.add(path);
      else if (found === 'diverged' || found === 'deleted') this.spared.add(path);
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
      if ((await this.archive.storage.stat([path])).some(isFailure)) continue;
      const entries: IndexEntry[] = [];
      try {
        for await (const entry of readIndex(this.archive.storage, folder)) {
          if (!this.wasWritten(pathOf({ folder, name: entry.file }))) entries.push(entry);
        }
      } catch (error) {
        failed.push({ path, message: causeOf(error).replace(`${path}: `, '') });
      }
      for (const page of inChunks(entries, PAGE_SIZE)) await this.keep(index, folder, page);
    }
    return failed;
  }

  /** Notes the proofs that the archive lacks, so that `status` reports them until they are imported. */
  report(): NotImported[] {
    const { archive, folder } = this;
    const kind = folder ? 'export' : 'beside';
    const tops = groupBy(
      [...this.lacking],
      (path) => folder ?? watchedFolderOf(archive.config, path)?.path ?? foldersAbove(path).slice(0, 2).at(-1),
    );
    const found = [...tops.values()].map((paths): NotImported => {
      const above = foldersAbove(paths[0]).findLast((top) => paths.every((path) => isAtOrUnder(path, top)));
      return { kind, path: folder ?? above ?? '/', records: paths.length };
    });
    noteNotImported(archive, (known) => known.kind === kind && (!folder || known.path === folder), found);
    return found;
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
