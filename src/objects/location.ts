import { basename, dirname, resolve } from 'node:path';
import { namesIn, statOrNothing } from '../base/files.js';

export interface Location {
  folder: string;
  name: string;
}

export function locate(path: string): Location {
  return { folder: dirname(path), name: basename(path) };
}

export function pathOf({ folder, name }: Location): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

export function isAtOrUnder(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === '/' ? folder : `${folder}/`);
}

/** An absolute path, spelt as on the disk: a keyboard composes accents, and macOS stores them decomposed. */
export function resolveTyped(typed: string): string {
  const path = resolve(typed);
  if (path.normalize('NFD') === path.normalize('NFC') || statOrNothing(path)) return path;
  const folder = resolveTyped(dirname(path));
  const wanted = basename(path);
  const alike = namesIn(folder).filter((name) => name.normalize() === wanted.normalize());
  return pathOf({ folder, name: alike.includes(wanted) ? wanted : (alike[0] ?? wanted) });
}
