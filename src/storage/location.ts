import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { resolveLocation } from '../base/addresses.js';
import { namesIn, statOrNothing, temporaryBeside } from '../base/files.js';
import { abilitiesAt, schemeOf } from './kinds.js';

export interface Location {
  folder: string;
  name: string;
}

/** Whether a path is an address like `s3://bucket/key`. A key is literal: it has no `..`, and may have empty parts. */
function hasScheme(path: string): boolean {
  return schemeOf(path) !== '';
}

/** Splits a path into folder and name. The root, and a bucket, is its own folder. */
export function locate(path: string): Location {
  const at = path.lastIndexOf('/');
  if (at < schemeOf(path).length && hasScheme(path)) return { folder: path, name: '' };
  return { folder: at === 0 ? '/' : path.slice(0, at), name: path.slice(at + 1) };
}

/** The path as an export's index has it. A key is relative only to its own folder, so that none can lead out of it. */
export function relativeTo(folder: string, path: string): string {
  if (!hasScheme(folder) && !hasScheme(path)) return relative(folder, path);
  const location = locate(path);
  return location.folder === folder && !/^\.{0,2}$/.test(location.name) ? location.name : path;
}

export function resolveFrom(folder: string, path: string): string {
  if (hasScheme(path)) return path;
  return hasScheme(folder) && !path.startsWith('/') ? pathOf({ folder, name: path }) : resolve(folder, path);
}

export function pathOf({ folder, name }: Location): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

/** The folders above a path, from the top down and without the root. */
export function foldersAbove(path: string): string[] {
  const { folder } = locate(path);
  return folder === '/' || folder === path ? [] : [...foldersAbove(folder), folder];
}

/** The folder and those above it, from the top down and with the root if its storage has one. */
export function foldersAtAndAbove(folder: string): string[] {
  return [...(hasScheme(folder) ? [] : ['/']), ...foldersAbove(folder), folder];
}

/** Whether two paths lead to one file or folder now. */
export function isSameFile(path: string, other: string): boolean {
  if (path === other || ![path, other].every((each) => abilitiesAt(each).hasLinks)) return path === other;
  const [a, b] = [path, other].map((each) => statOrNothing(each));
  // Some network file systems have no inode numbers.
  return a !== undefined && a.ino !== 0 && a.dev === b?.dev && a.ino === b.ino;
}

/** A new local file, in which to put together what is then written to `path`. */
export function draftFor(path: string): string {
  return temporaryBeside(abilitiesAt(path).opensInPlace ? path : join(tmpdir(), 'draft'));
}

/** Whether `path` is of this host's file system, and nothing is there. */
export function isMissingFolder(path: string): boolean {
  return abilitiesAt(path).opensInPlace && !statOrNothing(path);
}

export function isAtOrUnder(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === '/' ? folder : `${folder}/`);
}

/** An absolute path, spelt as on the disk: a keyboard composes accents, and macOS stores them decomposed. */
export function resolveTyped(typed: string): string {
  const path = resolveLocation('.', typed);
  if (hasScheme(path)) return path;
  if (path.normalize('NFD') === path.normalize('NFC') || statOrNothing(path)) return path;
  const folder = resolveTyped(dirname(path));
  const wanted = basename(path);
  const alike = namesIn(folder).filter((name) => name.normalize() === wanted.normalize());
  return pathOf({ folder, name: alike.includes(wanted) ? wanted : (alike[0] ?? wanted) });
}
