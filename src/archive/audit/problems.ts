import { remember } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { locate } from '../../storage/location.js';
import type { Storage } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';

/** A problem may concern many records. `id` is the first of them. */
export type AuditProblem = Notice & { id?: string; records: number };

/** Counts one cause once, however many records it touches. */
export class Problems {
  private readonly found = new Map<string, AuditProblem>();
  private readonly gone = new Map<string, Promise<string | null>>();
  private readonly firstMissing = new Map<string, Notice>();

  constructor(private readonly storage: Storage) {}

  add(record: StoredRecord, path: string, message: string): void {
    remember(
      this.found,
      `${path}\0${message}`,
      (): AuditProblem => ({
        path,
        message,
        id: String(record.id),
        records: 0,
      }),
    ).records++;
  }

  async addFile(
    record: StoredRecord,
    { code, path, message, folder: shared }: Notice & { code: string; folder?: string },
  ): Promise<void> {
    const cause = message.slice(path.length + 2);
    if (shared) return this.add(record, shared, cause);
    const folder = code === 'missing' || code === 'unreadable' ? await this.goneAbove(locate(path).folder) : null;
    if (folder && !this.firstMissing.has(folder)) this.firstMissing.set(folder, { path, message: cause });
    this.add(record, folder ?? path, folder ? '' : cause);
  }

  list(): AuditProblem[] {
    return [...this.found.values()].map((problem) => {
      if (problem.message !== '') return problem;
      if (problem.records === 1) return { ...problem, ...this.firstMissing.get(problem.path) };
      const message = `the folder is missing, empty or unreadable, and with it the data of ${count(problem.records, 'record')}; mount it, or run "ersd relocate"`;
      return { ...problem, message };
    });
  }

  /** The highest folder at or above `path` that has nothing in it, as the mount point of an absent volume has. */
  private goneAbove(path: string): Promise<string | null> {
    return remember(this.gone, path, async () => {
      const { folder } = locate(path);
      const [found] = await this.storage.folders([path]);
      const hasEntries = found && !isFailure(found) && !found.isEmpty;
      return hasEntries ? null : ((folder === path ? null : await this.goneAbove(folder)) ?? path);
    });
  }
}
