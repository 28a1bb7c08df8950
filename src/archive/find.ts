import { resolve } from 'node:path';
import { leastBy } from '../base/collections.js';
import { ErsdError, usage } from '../base/errors.js';
import { isDirectory } from '../base/files.js';
import { locate } from '../objects/location.js';
import { sameStat } from '../objects/reader.js';
import type { Archive } from '../renewal/archive.js';
import type { ProtectedVersion } from '../store/files.js';
import type { StoredRecord } from '../store/record.js';
import type { Store } from '../store/store.js';

export function recordById({ store }: Archive, id: string): StoredRecord | undefined {
  return /^[1-9]\d{0,14}$/.test(id) ? store.records.get(Number(id)) : undefined;
}

export function notFound(reference: string): ErsdError {
  return new ErsdError('not-found', `no record for ${reference}`);
}

/** By id, or else by path. Of a path's records, `latest` takes the one for its latest content and `only` refuses to choose. */
export function findRecord(archive: Archive, reference: string, choice: 'latest' | 'only' = 'latest'): StoredRecord {
  const byId = recordById(archive, reference);
  if (byId) return byId;
  const versions = archive.store.files.versions(locate(resolve(reference)));
  const ids = versions.filter(({ track }) => track === 0).map(({ recordId }) => recordId);
  if (choice === 'only' && ids.length > 1) {
    throw usage(`${reference} has several records (${ids.join(', ')}); name one by its id`);
  }
  const record = recordById(archive, String(latestVersion(archive.store, versions)?.recordId));
  if (!record && isDirectory(reference)) {
    throw usage(
      `${reference}: it is a folder, and records go by file; "ersd list" shows them, and "ersd export --all" writes them all`,
    );
  }
  if (!record) throw notFound(`${reference}; "ersd list" shows what is protected`);
  return record;
}

/** The first-track record for the content that was seen last. Of two alike, an imported one has the older proof. */
export function latestVersion({ imports }: Store, versions: ProtectedVersion[]): ProtectedVersion | undefined {
  const firsts = versions.filter(({ track }) => track === 0);
  const candidates = (firsts.length > 0 ? firsts : versions).toReversed();
  const latest = leastBy(candidates, ({ ctime }) => -ctime);
  if (!latest || candidates.length === 1) return latest;
  const alike = candidates.filter((version) => version.syntax === latest.syntax && sameStat(version, latest));
  return alike.find(({ recordId }) => imports.has(recordId)) ?? latest;
}

/** A record as it is now, with its second record if it has one. Call inside a transaction. */
export function withSeconds({ store }: Archive, { id }: StoredRecord): StoredRecord[] {
  const record = store.records.get(id);
  return record ? [record, ...store.records.secondsOf(id)] : [];
}
