// Changes a configuration that a person has written, and keeps its comments.

import { statSync } from 'node:fs';
import { isMap, parseDocument } from 'yaml';
import { loadFile, MIB, realPath, writeAtomically } from '../base/files.js';
import { decodeText } from '../base/text.js';

/** The line that `init` leaves for a person to fill in. */
export const BACKUP_EXAMPLE = '#backup: { to: /backup/ersd, keep: 7 }';

export function backupLine(folder: string): string {
  return `backup: { to: ${JSON.stringify(folder)}, keep: 7 }`;
}

/** The file must have been found valid. It is written as UTF-8, with the owner and the mode that it had. */
export function setBackupFolder(configFile: string, folder: string): void {
  const file = realPath(configFile);
  const text = loadFile(file, MIB, decodeText);
  const document = parseDocument(text, { schema: 'failsafe' });
  const hasKey = isMap(document.get('backup'));
  if (hasKey) document.setIn(['backup', 'to'], folder);
  else document.set('backup', document.createNode({ to: folder }, { flow: true }));
  const isAsInitLeftIt = !hasKey && text.split('\n').includes(BACKUP_EXAMPLE) && !/^backup:/m.test(text);
  const changed = isAsInitLeftIt
    ? text.replace(BACKUP_EXAMPLE, () => backupLine(folder))
    : document.toString({ lineWidth: 0 });
  writeAtomically(file, changed, { like: statSync(file) });
}
