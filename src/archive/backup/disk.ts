// A disk that is not mounted leaves its mount point behind. Backups made there would lie on the system's disk, and
// would end the very alarm that says so.

import { dirname } from 'node:path';
import { ErsdError } from '../../base/errors.js';
import { realPath, statOrNothing } from '../../base/files.js';
import type { Archive } from '../../context/archive.js';
import { isAtOrUnder, isInBucket, locate } from '../../storage/location.js';

/** Where the file system is mounted on which `path` lies, or would lie. */
export function mountPointOf(path: string): string | undefined {
  if (isInBucket(path)) return undefined;
  const device = statOrNothing(path)?.dev;
  if (device === undefined) return path === '/' ? undefined : mountPointOf(dirname(path));
  let top = realPath(path);
  while (top !== '/' && statOrNothing(dirname(top))?.dev === device) top = dirname(top);
  return top;
}

/** Throws if the folder has held copies, and its disk seems away. `mayBeMade` is for the service, which lacks root's rights. */
export function checkDiskIsThere({ store }: Archive, folder: string, mayBeMade: boolean): void {
  const { file, mountPoint } = store.state.get('backup')?.last ?? {};
  if (file === undefined || isInBucket(folder) || locate(file).folder !== folder || statOrNothing(file)) return;
  const now = mountPointOf(folder);
  if (mountPoint && now && mountPoint !== now && isAtOrUnder(mountPoint, now)) {
    const remedy = 'mount it or, if it has gone for good, name another folder under "backup"';
    throw new ErsdError('unwritable', `${folder}: its disk is no longer mounted at ${mountPoint}; ${remedy}`);
  }
  if (!mayBeMade && !statOrNothing(folder))
    throw new ErsdError('unwritable', `${folder}: it has held backups, and is gone; mount its disk, or make it again`);
}
