// Whose backups a folder holds, and which of them is the newest.

import { causeOf, type Notice } from '../../base/errors.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { locate } from '../../storage/location.js';
import { type Summary, summaryOf } from '../../store/sqlite/backup-file.js';
import { parseBackupName } from './folder.js';

export interface Backup {
  path: string;
  archive?: string;
  /** The backup's number among those of its archive. It is 0 for backups of earlier releases. */
  number: number;
  /** The summary is absent where the name says enough, and reading the copy would mean fetching it. */
  summary?: Summary;
}

/** Lists the backups, newest first by their content. Throws if one cannot be fetched, since it may well be sound. */
export async function catalogue(
  backupFolder: BackupFolder,
  paths: string[],
): Promise<{ backups: Backup[]; unreadable: Notice[] }> {
  const backups: Backup[] = [];
  const unreadable: Notice[] = [];
  for (const path of paths) {
    const { archive, number } = parseBackupName(locate(path).name) ?? {};
    if (!abilitiesAt(path).opensInPlace && number !== undefined) {
      backups.push({ path, archive, number });
      continue;
    }
    await backupFolder.withLocal(path, async (local) => {
      try {
        const summary = summaryOf(local);
        backups.push({ path, archive: archive ?? summary.archive, number: number ?? summary.number, summary });
      } catch (error) {
        if (archive) backups.push({ path, archive, number: number ?? 0 });
        else unreadable.push({ path, message: causeOf(error).replace(`${local}: `, '') });
      }
    });
  }
  return { backups: backups.sort(newestFirst), unreadable };
}

export async function summaryFor(backupFolder: BackupFolder, backup: Backup): Promise<Summary | undefined> {
  backup.summary ??= await backupFolder.withLocal(backup.path, async (local) => {
    try {
      return summaryOf(local);
    } catch {
      // Whoever goes on to use the copy meets the same error, and reports it.
      return undefined;
    }
  });
  return backup.summary;
}

function newestFirst(a: Backup, b: Backup): number {
  const [ours, theirs] = [a, b].map(({ number, summary }) => [number, ...(summary?.progress ?? [])]);
  const differences = (ours ?? []).map((counter, at) => (theirs?.[at] ?? counter) - counter);
  return differences.find((difference) => difference !== 0) ?? (a.path < b.path ? 1 : -1);
}
