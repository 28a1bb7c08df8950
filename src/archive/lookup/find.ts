// Finds records by their id, or by the path of their data.

import { leastBy } from '../../base/collections.js';
import { ErsdError, usage } from '../../base/errors.js';
import { isDirectory, realPath } from '../../base/files.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { isAtOrUnder, locate, pathOf, resolveTyped } from '../../storage/location.js';
import { sameStat, writtenAt } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { ProtectedVersion } from '../../store/files/files.js';
import type { Scope } from '../../store/operations/bin.js';
import { Ages } from '../../verdict/ages.js';

/** `id:2015` can be nothing else, where `2015` might also be a folder. */
export function idIn(word: string): number | undefined {
  const [, digits] = /^(?:id:)?([1-9]\d{0,14})$/i.exec(word) ?? [];
  return digits === undefined ? undefined : Number(digits);
}

export function recordById({ store }: Pick<Archive, 'store'>, word: string): StoredRecord | undefined {
  const id = idIn(word);
  return id === undefined ? undefined : store.records.get(id);
}

export function notFound(reference: string): ErsdError {
  return new ErsdError('not-found', `no record for ${reference}`);
}

/** The path under which the store knows what someone has typed: accents may be composed otherwise, and links differ. */
export function storedPath(
  { store, config }: Pick<Archive, 'config' | 'store'>,
  typed: string,
  scope: Scope = 'kept',
): string {
  const path = resolveTyped(typed);
  const isKnown = (each: string): boolean =>
    store.files.recordsAt(each, scope).length > 0 || store.files.foldersUnder(each).length > 0;
  if (isKnown(path)) return path;
  const { folder, name } = locate(path);
  const spellings = ['NFD', 'NFC'].flatMap((form) => [
    pathOf({ folder, name: name.normalize(form) }),
    path.normalize(form),
  ]);
  if (!abilitiesAt(path).hasLinks) return spellings.find(isKnown) ?? path;
  // A link to a file is not that file.
  const real = isDirectory(path) ? realPath(path) : pathOf({ folder: realPath(folder), name });
  const watched = config.watch.flatMap((root) => {
    const target = realPath(root.path);
    return isAtOrUnder(real, target) ? [root.path + real.slice(target.length)] : [];
  });
  return [real, ...watched, ...spellings].find(isKnown) ?? path;
}

/** Finds a record by id, or else by path. Of a path's records it takes the best for its latest content. */
export function findRecord(archive: ArchiveView, reference: string): StoredRecord {
  const { files, records } = archive.store;
  const byId = recordById(archive, reference);
  if (byId) return byId;
  const path = storedPath(archive, reference);
  const latest = latestVersion(new Ages(archive), files.versions(locate(path)));
  const record = latest && records.get(latest.recordId);
  if (record) return record;
  if (isDirectory(reference) || (!abilitiesAt(path).hasFolders && files.foldersUnder(path).length > 0)) {
    throw usage(
      `${reference}: it is a folder, and records go by file; "ersd list" shows them, and "ersd export --all" writes them all`,
    );
  }
  const isInBin = records.get(idIn(reference) ?? 0, 'bin') !== undefined || files.recordsAt(path, 'bin').length > 0;
  throw notFound(
    `${reference}; ${isInBin ? 'it is in the bin, and "ersd undelete" brings it back' : '"ersd list" shows what is protected'}`,
  );
}

/** The first-track record for the content that was seen last. Of several alike, the one with the oldest sound proof. */
export function latestVersion(ages: Ages, versions: ProtectedVersion[]): ProtectedVersion | undefined {
  const preferring = (
    list: ProtectedVersion[],
    isBetter: (version: ProtectedVersion) => boolean,
  ): ProtectedVersion[] => (list.some(isBetter) ? list.filter(isBetter) : list);
  const outdated = outdatedAmong(versions);
  const candidates = preferring(
    preferring(versions, ({ recordId }) => !outdated.has(recordId)),
    ({ track }) => track === 0,
  );
  const latest = leastBy(candidates.toReversed(), (version) => -writtenAt(version));
  if (!latest || candidates.length === 1) return latest;
  // A record that came by an import may not have seen the file's present times yet.
  const isAlike = (version: ProtectedVersion): boolean => sameStat(version, latest) || version.hash.equals(latest.hash);
  return ages.best(candidates.filter((version) => version.syntax === latest.syntax && isAlike(version)));
}

/** The records that the file no longer fits. For a container, one replaced part is enough. */
export function outdatedAmong(versions: ProtectedVersion[]): Set<number> {
  return new Set(versions.filter(({ absence }) => absence).map(({ recordId }) => recordId));
}

/** A record as it is now, with its second record if it has one. Call inside a transaction. */
export function withSeconds({ store }: Pick<Archive, 'store'>, { id }: StoredRecord): StoredRecord[] {
  return store.records.withSeconds([id]);
}
