// Which files under node_modules ersd needs in order to run.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** better-sqlite3 depends on it, but only to be installed. */
const INSTALLER = 'prebuild-install';
const CODE = /\.([cm]?js|json|wasm)$/;
const NOTICE = /^(licen[cs]e|copying|notice)/i;
/** Folders at the top of a library. */
const NOT_RUN = /^(\..*|node_modules|tests?|examples?|bench(marks?)?|docs?|scripts|dist-types)$/;

export const SQLITE = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';

export const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** The folders of all that the package in `folder` depends on. Optional libraries only add speed, and are left out. */
export function librariesOf(folder, found = new Set()) {
  for (const name of Object.keys(manifestOf(folder).dependencies ?? {})) {
    if (name === INSTALLER) continue;
    const library = locate(name, folder);
    if (!found.has(library)) librariesOf(library, found.add(library));
  }
  return found;
}

/** As Node looks for it. */
function locate(name, from) {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  if (from === '.') throw new Error(`${name} is not installed; run "npm ci"`);
  return locate(name, dirname(from));
}

/** `skipped` is for the folders at the top. */
export function filesUnder(folder, skipped) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (!entry.isDirectory()) return path;
    return skipped?.test(entry.name) ? [] : filesUnder(path);
  });
}

export const isNotice = (file) => NOTICE.test(basename(file));

/** Its code and its licence. */
export function filesOf(library) {
  return filesUnder(library, NOT_RUN).filter((file) => isNotice(file) || (CODE.test(file) && !file.includes('/.')));
}
