import { opendirSync } from 'node:fs';
import { dirname } from 'node:path';
import { remember } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { count } from '../../base/text.js';
import type { StoredRecord } from '../../store/record.js';

/** It may concern many records. `id` is the first of them. */
export type AuditProblem = Notice & { id?: string; records: number };

/** Counts one cause once, however many records it touches. */
export class Problems {
  private readonly found = new Map<string, AuditProblem>();
  private readonly gone = new Map<string, string | null>();
  private readonly firstMissing = new Map<string, Notice>();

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

  addFile(record: StoredRecord, { code, path, message }: Notice & { code: string }): void {
    const cause = message.slice(path.length + 2);
    const folder = code === 'changed' ? null : this.goneAbove(dirname(path));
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
  private goneAbove(path: string): string | null {
    return remember(this.gone, path, () =>
      path === dirname(path) || hasEntries(path) ? null : (this.goneAbove(dirname(path)) ?? path),
    );
  }
}

function hasEntries(path: string): boolean {
  try {
    const folder = opendirSync(onDisk(path));
    const entry = folder.readSync();
    folder.closeSync();
    return entry !== null;
  } catch {
    return false;
  }
}
