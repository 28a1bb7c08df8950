// Opens the folder that backups are kept in.

import { ErsdError } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { openBackupFolder } from '../../storage/open-storage.js';
import { storageSettings } from '../../storage/settings.js';
import { isStall } from '../../storage/storage.js';

/** Opening the folder needs no open archive, so this serves a restore too. */
export async function withBackupFolder<T>(
  { config, signal }: Pick<Archive, 'config' | 'signal'>,
  location: string,
  work: (backups: BackupFolder) => Promise<T>,
): Promise<T> {
  const settings = { ...storageSettings(() => config), signal };
  const backups = await openBackupFolder(settings, config.database, location);
  try {
    return await work(backups);
  } finally {
    await backups.close();
  }
}

/** A backup's calls to a hung mount cannot be given up. The storage's calls can, so it checks the folder first. */
export async function checkAnswers({ storage }: Pick<Archive, 'storage'>, folder: string): Promise<void> {
  if (!abilitiesAt(folder).opensInPlace) return;
  const stall = (await storage.folders([folder])).find(isStall);
  if (stall) throw new ErsdError('stalled', `${folder}: ${stall.message}`);
}
