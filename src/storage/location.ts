import { basename, dirname, relative, resolve } from 'node:path';
import { namesIn, statOrNothing } from '../base/files.js';

export interface Location {
  folder: string;
  name: string;
}

const BUCKET = 's3://';

/** `s3://bucket/key`. A key is taken as it stands: it has no `..`, and may have empty parts. */
export function isInBucket(path: string): boolean {
  return path.startsWith(BUCKET);
}

/** The root, and a bucket, is its own folder. */
export function locate(path: string): Location {
  const at = path.lastIndexOf('/');
  if (isInBucket(path) && at < BUCKET.length) return { folder: path, name: '' };
  return { folder: at === 0 ? '/' : path.slice(0, at), name: path.slice(at + 1) };
}

/** For an export's index. A key is relative only to its own folder, so that none can lead out of it. */
export function relativeTo(folder: string, path: string): string {
  if (!isInBucket(folder) && !isInBucket(path)) return relative(folder, path);
  const place = locate(path);
  return place.folder === folder && !/^\.{0,2}$/.test(place.name) ? place.name : path;
}

export function resolveFrom(folder: string, path: string): string {
  if (isInBucket(path)) return path;
  return isInBucket(folder) && !path.startsWith('/') ? pathOf({ folder, name: path }) : resolve(folder, path);
}

export function pathOf({ folder, name }: Location): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

/** From the top down, without the root. */
export function foldersAbove(path: string): string[] {
  const { folder } = locate(path);
  return folder === '/' || folder === path ? [] : [...foldersAbove(folder), folder];
}

export function isAtOrUnder(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === '/' ? folder : `${folder}/`);
}

/** An absolute path, spelt as on the disk: a keyboard composes accents, and macOS stores them decomposed. */
export function resolveTyped(typed: string): string {
  if (/^s3:\/\//i.test(typed)) return BUCKET + typed.slice(BUCKET.length).replace(/\/$/, '');
  const path = resolve(typed);
  if (path.normalize('NFD') === path.normalize('NFC') || statOrNothing(path)) return path;
  const folder = resolveTyped(dirname(path));
  const wanted = basename(path);
  const alike = namesIn(folder).filter((name) => name.normalize() === wanted.normalize());
  return pathOf({ folder, name: alike.includes(wanted) ? wanted : (alike[0] ?? wanted) });
}
