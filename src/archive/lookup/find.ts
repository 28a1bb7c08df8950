// Finds records by their id, or by the path of their data.

import { leastBy } from '../../base/collections.js';
import { ErsdError, usage } from '../../base/errors.js';
import { isDirectory, realPath } from '../../base/files.js';
import { isAtOrUnder, isInBucket, locate, pathOf, resolveTyped } from '../../objects/location.js';
import { sameStat, writtenAt } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import type { ProtectedVersion } from '../../store/files.js';
import type { StoredRecord } from '../../store/record.js';
import type { Store } from '../../store/store.js';

export function recordById({ store }: Archive, id: string): StoredRecord | undefined {
  return /^[1-9]\d{0,14}$/.test(id) ? store.records.get(Number(id)) : undefined;
}

export function notFound(reference: string): ErsdError {
  return new ErsdError('not-found', `no record for ${reference}`);
}

/** The path under which the store knows what someone has typed: accents may be composed otherwise, and links differ. */
export function storedPath({ store, config }: Archive, typed: string): string {
  const path = resolveTyped(typed);
  const isKnown = (each: string): boolean =>
    store.files.versions(locate(each)).length > 0 || store.files.foldersUnder(each).length > 0;
  if (isKnown(path)) return path;
  const { folder, name } = locate(path);
  const spellings = ['NFD', 'NFC'].flatMap((form) => [
    pathOf({ folder, name: name.normalize(form) }),
    path.normalize(form),
  ]);
  if (isInBucket(path)) return spellings.find(isKnown) ?? path;
  // A link to a file is not that file.
  const real = isDirectory(path) ? realPath(path) : pathOf({ folder: realPath(folder), name });
  const watched = config.watch.flatMap((root) => {
    const target = realPath(root.path);
    return isAtOrUnder(real, target) ? [root.path + real.slice(target.length)] : [];
  });
  return [real, ...watched, ...spellings].find(isKnown) ?? path;
}

/** By id, or else by path. Of a path's records, `latest` takes the one for its latest content and `only` refuses to choose. */
export function findRecord(archive: Archive, reference: string, choice: 'latest' | 'only' = 'latest'): StoredRecord {
  const byId = recordById(archive, reference);
  if (byId) return byId;
  const path = storedPath(archive, reference);
  const versions = archive.store.files.versions(locate(path));
  const ids = versions.filter(({ track }) => track === 0).map(({ recordId }) => recordId);
  if (choice === 'only' && ids.length > 1) {
    throw usage(
      `${reference} has several records (${ids.join(', ')}); name one by its id, or give --recursive for all`,
    );
  }
  const record = recordById(archive, String(latestVersion(archive.store, versions)?.recordId));
  const isPrefix = (): boolean => isInBucket(path) && archive.store.files.foldersUnder(path).length > 0;
  if (!record && (isDirectory(reference) || isPrefix())) {
    const advice =
      choice === 'only'
        ? 'give --recursive for all below it'
        : '"ersd list" shows them, and "ersd export --all" writes them all';
    throw usage(`${reference}: it is a folder, and records go by file; ${advice}`);
  }
  if (!record) throw notFound(`${reference}; "ersd list" shows what is protected`);
  return record;
}

/** The first-track record for the content that was seen last. Of several alike, the one with the oldest proof. */
export function latestVersion({ imports }: Store, versions: ProtectedVersion[]): ProtectedVersion | undefined {
  const preferring = (
    list: ProtectedVersion[],
    isBetter: (version: ProtectedVersion) => boolean,
  ): ProtectedVersion[] => (list.some(isBetter) ? list.filter(isBetter) : list);
  const candidates = preferring(
    preferring(versions, ({ absence }) => !absence),
    ({ track }) => track === 0,
  );
  const latest = leastBy(candidates.toReversed(), (version) => -writtenAt(version));
  if (!latest || candidates.length === 1) return latest;
  const alike = candidates.filter((version) => version.syntax === latest.syntax && sameStat(version, latest));
  return alike.find(({ recordId }) => imports.has(recordId)) ?? alike[0];
}

/** A record as it is now, with its second record if it has one. Call inside a transaction. */
export function withSeconds({ store }: Archive, { id }: StoredRecord): StoredRecord[] {
  return store.records.withSeconds([id]);
}
