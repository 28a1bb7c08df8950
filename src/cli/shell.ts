// Command lines that a person can paste into a shell.
import { delimiter, join } from 'node:path';
import { packageFile, realPath } from '../base/files.js';
import { shellWord } from '../base/text.js';

/** `ersd` with these arguments, or its whole path where the name alone would not find this program, as in a clone. */
export function commandLine(...args: string[]): string {
  const launcher = packageFile('bin/ersd');
  const own = [launcher, packageFile('dist/cli/main.js')];
  // npm puts folders under node_modules on the path only while it runs a script.
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.includes('node_modules'));
  const isOnPath = folders.some((folder) => own.includes(realPath(join(folder, 'ersd'))));
  return [isOnPath ? 'ersd' : launcher, ...args].map(shellWord).join(' ');
}
