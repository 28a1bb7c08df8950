// Chooses the files that exported records go to. None may replace data, ersd's own files or other evidence.

import { groupBy, lastOf, zip } from '../../base/collections.js';
import { usage } from '../../base/errors.js';
import { realPath } from '../../base/files.js';
import { ownFiles } from '../../config/own-files.js';
import { parseEvidence } from '../../evidence/container.js';
import { isInner } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { MAX_RECORD_SIZE } from '../../evidence/model.js';
import { locate, pathOf, resolveTyped } from '../../objects/location.js';
import { inPages } from '../../objects/pipeline.js';
import type { Failure } from '../../objects/storage.js';
import { bytesOf, isFailure, isVersioned } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import type { Assembler } from '../../store/assemble.js';
import { damageFoundBy } from '../../store/damage.js';
import type { ProtectedVersion } from '../../store/files.js';
import type { StoredRecord } from '../../store/record.js';
import { pathsOf } from '../../store/record.js';
import { latestVersion } from '../lookup/find.js';
import { successorsOf } from '../lookup/successors.js';

export interface Place {
  path: string;
  /** Whether the folder's index must name its data. */
  indexed: boolean;
}

export function checkReplaceable({ store, config }: Archive, path: string): void {
  const names = [resolveTyped(path), realPath(path)];
  if (names.some((name) => store.files.versions(locate(name)).length > 0 || ownFiles(config).includes(name))) {
    throw usage(`${path}: it is a protected file or one of ersd's own, and is never overwritten`);
  }
}

/** Serves one page of records. */
export class Placer {
  private readonly versions = new Map<string, ProtectedVersion[]>();
  /** What lies at the places that were looked at, where anything does. */
  private readonly taken = new Map<string, Failure | 'unread'>();
  private readonly outdated = new Set<string>();

  constructor(
    private readonly archive: Archive,
    private readonly assembler: Assembler,
    /** Without one, records go beside their data. */
    private readonly folder: string | undefined,
  ) {}

  async prepare(records: StoredRecord[]): Promise<void> {
    const { store, objects } = this.archive;
    const data = this.folder ? [] : records.flatMap((record) => pathsOf(record).slice(0, 1)).map(locate);
    damageFoundBy(() => {
      for (const [folder, group] of groupBy(data, (place) => place.folder)) {
        const found = store.files.versionsAmong(folder, [...new Set(group.map(({ name }) => name))]);
        for (const [name, versions] of groupBy(found, (version) => version.name))
          this.versions.set(pathOf({ folder, name }), versions);
      }
    });
    // The second choice matters only where the first is taken.
    let left = records;
    for (const choice of [0, 1]) {
      const wanted = left.flatMap((record) =>
        this.choicesIfAny(record)
          .slice(choice, choice + 1)
          .map(({ path }) => ({ record, path })),
      );
      const looks = zip(wanted, await objects.look(wanted.map(({ path }) => path)));
      const existing = looks.filter(([, found]) => !isFailure(found) || found.failure !== 'missing' || found.instead);
      for (const [{ path }, found] of existing) this.taken.set(path, isFailure(found) ? found : 'unread');
      left = existing.map(([{ record }]) => record);
      const toRead = this.folder
        ? []
        : existing.flatMap(([{ path }, found]) => (isFailure(found) ? [] : [{ path, found }]));
      for (const some of inPages(toRead, ({ found }) => 16 * found.size))
        await this.examine(
          some.map(({ path }) => path),
          wanted,
        );
    }
  }

  /** Throws if the record has no place. */
  placeOf(record: StoredRecord): Place {
    const choices = this.choicesFor(record);
    const place = choices.find(
      ({ path }) => !this.taken.has(path) || (this.folder && this.taken.get(path) === 'unread'),
    );
    const { path } = lastOf(choices);
    const obstacle = this.taken.get(path);
    if (!place)
      throw usage(
        typeof obstacle === 'object'
          ? `${path}: ${obstacle.message}`
          : `${path} holds other evidence, and is not overwritten`,
      );
    if (this.taken.has(place.path) || this.outdated.has(place.path)) checkReplaceable(this.archive, place.path);
    return place;
  }

  /** Only a file whose proof the store also has may be replaced. */
  private async examine(paths: string[], wanted: { record: StoredRecord; path: string }[]): Promise<void> {
    const owners = new Map(wanted.map(({ path, record }) => [path, pathsOf(record)[0] ?? '']));
    for (const [path, bytes] of zip(
      paths,
      await this.archive.objects.read(paths.map((each) => ({ path: each, limit: MAX_RECORD_SIZE }))),
    )) {
      try {
        const [{ record }] = parseEvidence(bytesOf(bytes)).records;
        if (successorsOf(this.archive, this.assembler, owners.get(path) ?? '', record).length === 0) continue;
        this.taken.delete(path);
        this.outdated.add(path);
      } catch {
        // Then it stays.
      }
    }
  }

  private choicesIfAny(record: StoredRecord): Place[] {
    try {
      return this.choicesFor(record);
    } catch {
      // `placeOf` says why.
      return [];
    }
  }

  /** `x.pdf.ers` belongs to the record of that file alone, as it is now. Any other is `x.pdf.<id>.ers`, with an index entry. */
  private choicesFor(record: StoredRecord): [Place, ...Place[]] {
    const { syntax, keepUntil } = this.assembler.histories.cohort(record.cohortId);
    const { extension } = ENCODINGS[syntax];
    if (this.folder) return [{ path: pathOf({ folder: this.folder, name: record.id + extension }), indexed: true }];
    const [data] = pathsOf(record);
    if (!data) throw usage('ersd holds no file to put it beside; export it with --out');
    const numbered = { path: `${data}.${record.id}${extension}`, indexed: true };
    const versions = (this.versions.get(data) ?? []).filter((version) => version.syntax === syntax);
    const isPlain = record.objects.length === 1 && !record.objects.some(({ reading }) => isInner(reading));
    const isLatest = isPlain && latestVersion(this.archive.store, versions)?.recordId === record.id;
    // Only the index can name a version whose key is gone.
    const indexed = keepUntil !== null || record.objects.some((object) => object.absence && isVersioned(object));
    return isLatest ? [{ path: data + extension, indexed }, numbered] : [numbered];
  }
}
