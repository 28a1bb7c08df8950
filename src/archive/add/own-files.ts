// Recognizes ersd's own files in a walk. Links and mounts give a file many paths, so its identity decides.

import { groupBy } from '../../base/collections.js';
import { ownFiles } from '../../config/own-files.js';
import type { Config } from '../../config/types.js';
import { isSameFile, locate, pathOf } from '../../storage/location.js';
import { isPartOfBackups } from '../backup/folder.js';
import { isOwnName } from '../names.js';

/** The test compares identities only for an entry that has the name of one of ersd's own files. */
export function ownFileTest(config: Config): (entry: { path: string; name: string; isFolder: boolean }) => boolean {
  const byName = groupBy(ownFiles(config), (path) => locate(path).name);
  return ({ path, name, isFolder }): boolean => {
    if (isOwnName(name, isFolder) || byName.get(name)?.some((own) => isSameFile(own, path))) return true;
    return (
      config.backup !== undefined &&
      isPartOfBackups(name) &&
      isSameFile(pathOf({ folder: config.backup.to, name }), path)
    );
  };
}
