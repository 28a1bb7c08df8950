import { accessSync, constants } from 'node:fs';
import { causeOf, type Notice } from '../base/errors.js';
import { onDisk } from '../base/file-names.js';
import { secretPath } from './secrets.js';

/** Returns a notice for each of the files, folders and credentials that this process cannot read. */
export function closedAmong(sources: string[]): Notice[] {
  return [...new Set(sources)].flatMap((path) => {
    try {
      accessSync(onDisk(secretPath(path)), constants.R_OK);
      return [];
    } catch (error) {
      return { path, message: causeOf(error).replace(`${path}: `, '') };
    }
  });
}
