// Turns the words of a command into records.

import { partition } from '../../base/collections.js';
import { usage } from '../../base/errors.js';
import { isDirectory } from '../../base/files.js';
import { count, shellWord } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { foldersAbove, locate, resolveTyped } from '../../storage/location.js';
import type { Scope } from '../../store/operations/bin.js';
import type { Store } from '../../store/store.js';
import { idIn, notFound, storedPath } from '../lookup/find.js';
import type { Read } from '../tracking/older-dates.js';
import { objectsAt } from '../tracking/presence.js';
import { followFilesUnder } from './current-paths.js';

export interface Selection {
  /** The records' ids, in ascending order. Their second records go with them. */
  ids: number[];
  /** The records that were named by their id, and so are meant with all that they cover. */
  named: Set<number>;
  /** Whether a path was named, by itself or by a folder above it. */
  covers(path: string): boolean;
  /** Files elsewhere that have no record yet, and may be copies. */
  unprotected: Read[];
  /** The paths whose files are gone or changed, with nobody having accepted that. */
  lost: Set<string>;
  warnings: string[];
}

export interface Selecting {
  recursive?: boolean;
  scope?: Scope;
  /** The records are to end, so a path does not stand for several contents or syntaxes unless `recursive` says so. */
  ending?: boolean;
  /** Looks for copies that no pass has seen, too. Otherwise the next pass gives those copies their date. */
  thorough?: boolean;
  /** Warns of the records in the bin that the paths would have taken. */
  mindsBin?: boolean;
}

const NOTHING = { covers: (): boolean => false, unprotected: [], lost: new Set<string>(), warnings: [] };

export function selectionOfIds(ids: number[]): Selection {
  return { ...NOTHING, ids, named: new Set(ids) };
}

/** The records of these files as a walk has just left them. */
export function selectionOfFiles({ store }: Pick<Archive, 'store'>, paths: Set<string>): Selection {
  const present = objectsAt(store, [...paths].map(locate)).filter(({ absence }) => !absence);
  const ids = inOrder(present.map(({ recordId }) => recordId));
  return { ...NOTHING, ids, named: new Set(), covers: (path: string): boolean => paths.has(path) };
}

/** One word that names nothing refuses all. */
export async function select(archive: Archive, words: string[], options: Selecting): Promise<Selection> {
  const { recursive = false, scope = 'kept', thorough = false, ending, mindsBin } = options;
  const [idWords, pathWords] = partition(words, (word) => isId(archive, word, options));
  const named = new Set(idWords.flatMap((word) => idIn(word) ?? []));
  const tops = pathWords.map((word) => storedPath(archive, word, scope));
  const roots = recursive ? tops : tops.filter((top) => !isDirectory(top));
  const search = ending ? { ids: [...named], forGroupsOnly: !thorough, inBin: scope === 'any' } : undefined;
  const current = scope === 'bin' ? undefined : await followFilesUnder(archive, roots, search);
  const { unprotected = [], lost = [], moved = [], doubts = [] } = current ?? {};
  const byPath = pathWords.flatMap((word) => recordsAt(archive, word, options, moved[0]));
  const topSet = new Set(tops);
  const covers = (path: string): boolean =>
    topSet.has(path) || (recursive && ['/', ...foldersAbove(path)].some((folder) => topSet.has(folder)));
  const warnings = [...moved, ...doubts, ...(mindsBin ? aboutBin(archive.store, tops) : [])];
  return { ids: inOrder([...named, ...byPath]), named, covers, unprotected, lost: new Set(lost), warnings };
}

function aboutBin(store: Store, tops: string[]): string[] {
  return tops.flatMap((top) => {
    const { length } = store.files.recordsUnder(top, 'bin');
    const advice = `run "ersd undelete ${shellWord(top)} --recursive" first`;
    return length > 0 ? `the bin has ${count(length, 'more record')} from there, which will be erased; ${advice}` : [];
  });
}

function inOrder(ids: number[]): number[] {
  return [...new Set(ids)].sort((a, b) => a - b);
}

/** Folders are often named after years, and any archive of some size has a record 2015. */
export function isId(
  archive: Pick<Archive, 'config' | 'store'>,
  word: string,
  { recursive, scope = 'kept' }: Selecting,
): boolean {
  const { records, files } = archive.store;
  const id = idIn(word);
  if (id === undefined) return false;
  const isSpeltOut = word !== String(id);
  if (!records.get(id, scope)) {
    if (isSpeltOut || (scope !== 'any' && records.get(id, 'any') && !isPath(archive, word, scope)))
      throw absent(archive.store, id, scope);
    return false;
  }
  if (isSpeltOut) return true;
  const isHere = isPath(archive, word, scope) || (recursive && isDirectory(word));
  const path = isHere ? `./${word}` : recursive && files.foldersNamed(word)[0];
  if (!path) return true;
  throw usage(
    `"${word}" could be a record's id or a path; write id:${word} for record ${word}, or ${path} for the path`,
  );
}

function isPath(archive: Pick<Archive, 'config' | 'store'>, word: string, scope: Scope): boolean {
  return archive.store.files.recordsUnder(storedPath(archive, word, scope), scope).length > 0;
}

function absent(store: Store, id: number, scope: Scope): Error {
  if (!store.records.get(id, 'any')) return notFound(`id ${id}`);
  return scope === 'bin'
    ? usage(`record ${id} is not in the bin`)
    : notFound(`id ${id}; it is in the bin, and "ersd undelete ${id}" brings it back`);
}

function recordsAt(
  archive: Pick<Archive, 'config' | 'store'>,
  word: string,
  options: Selecting,
  moved: string | undefined,
): number[] {
  const { recursive, scope = 'kept', ending } = options;
  const { files } = archive.store;
  const path = storedPath(archive, word, scope);
  const ids = recursive ? files.recordsUnder(path, scope) : files.recordsAt(path, scope);
  if (ids.length > 0 && ending && !recursive) checkOneContent(archive.store, word, path);
  if (ids.length > 0) return ids;
  if (!recursive && files.recordsUnder(path, scope).length + Number(isDirectory(resolveTyped(word))) > 0) {
    throw usage(`${word}: it is a folder, and records go by file; give --recursive for all below it`);
  }
  const subject = recursive ? `anything at or under ${path}` : word;
  if (scope === 'bin') throw notFound(`${subject} in the bin; "ersd list --deleted" shows what is there`);
  const inBin = files.recordsUnder(path, 'bin').length > 0 && '"ersd list --deleted" shows what is in the bin';
  throw notFound(`${subject}; ${moved ?? (inBin || '"ersd list" shows what is protected')}`);
}

/** A file may have several records for the content that it has now, since an older proof can come to it. */
function checkOneContent(store: Store, word: string, path: string): void {
  const versions = store.files.versions(locate(path)).filter(({ track }) => track === 0);
  const ids = inOrder(versions.map(({ recordId }) => recordId));
  const isOneProof = versions.every(({ absence, syntax }) => !absence && syntax === versions[0]?.syntax);
  if (ids.length > 1 && !isOneProof) {
    throw usage(`${word} has several records (${ids.join(', ')}); name one by its id, or give --recursive for all`);
  }
}
