// Chooses the files that exported records go to. None may replace data, ersd's own files or a proof that is only there.

import { groupBy } from '../../base/collections.js';
import { usage } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import { isInner } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { locate, pathOf } from '../../storage/location.js';
import { type Failure, isVersioned } from '../../storage/storage.js';
import { damageFoundBy } from '../../store/damage.js';
import type { Cohort } from '../../store/evidence/cohorts.js';
import { pathsOf, type StoredRecord } from '../../store/evidence/record.js';
import type { Proof } from '../../store/files/contents.js';
import type { ProtectedVersion } from '../../store/files/files.js';
import type { Ages } from '../../verdict/ages.js';
import { latestVersion } from '../lookup/find.js';
import { hashKey } from '../tracking/presence.js';
import { checkNotProtected, type Existing, type ExistingFiles } from './existing.js';

export interface Destination {
  path: string;
  /** Whether the folder's index must name the record's data. */
  indexed: boolean;
  /** Another path's record, which is written in this one's place since it is a better proof of the same bytes. */
  betterId?: number;
}

/** Each restore from an older backup can take one more name. */
const MAX_CHOICES = 100;

/** Chooses the destinations for one page of records. */
export class DestinationChooser {
  /** What lies at the paths that were checked, where anything does. */
  readonly existing = new Map<string, Existing | Failure>();
  private readonly versions = new Map<string, ProtectedVersion[]>();
  /** The best proof for each hash and syntax that has several. */
  private readonly bestProofs = new Map<string, Proof | undefined>();
  private readonly chosen = new Map<StoredRecord, Destination>();

  constructor(
    private readonly archive: Pick<Archive, 'config' | 'store'>,
    private readonly ages: Ages,
    private readonly files: ExistingFiles,
    /** Without a folder, records go beside their data. */
    private readonly folder: string | undefined,
  ) {}

  async prepare(records: StoredRecord[]): Promise<void> {
    if (!this.folder) damageFoundBy(() => this.lookUp(records));
    let left = records;
    for (let choice = 0; choice < MAX_CHOICES && left.length > 0; choice++) {
      const wanted = left.flatMap((record) => {
        const destination = this.choiceFor(record, choice);
        return destination ? [{ record, destination }] : [];
      });
      for (const [path, found] of await this.files.at(wanted.map(({ destination }) => destination.path)))
        this.existing.set(path, found);
      for (const { record, destination } of wanted) this.chosen.set(record, destination);
      left = wanted.filter(({ destination }) => this.mustStay(destination.path)).map(({ record }) => record);
    }
  }

  /** Throws if the record has no path that it may be written to. */
  destinationOf(record: StoredRecord): Destination {
    const destination = this.chosen.get(record);
    if (!destination) throw usage('ersd holds no file to put it beside; export it with --out');
    const found = this.existing.get(destination.path);
    if (typeof found === 'object') throw usage(`${destination.path}: ${found.message}`);
    if (this.mustStay(destination.path))
      throw usage(`${destination.path} holds other evidence, and is not overwritten`);
    if (found) checkNotProtected(this.archive, destination.path);
    return destination;
  }

  /** In a folder of exports, a broken file is a damaged export. Beside the data it may be anybody's. */
  private mustStay(path: string): boolean {
    const found = this.existing.get(path);
    if (found === undefined || found === 'known') return false;
    return !this.folder || (typeof found === 'string' && found !== 'broken');
  }

  private lookUp(records: StoredRecord[]): void {
    const { files, contents } = this.archive.store;
    const data = records.flatMap((record) => pathsOf(record).slice(0, 1)).map(locate);
    for (const [folder, group] of groupBy(data, (location) => location.folder)) {
      const found = files.versionsAmong(folder, [...new Set(group.map(({ name }) => name))]);
      for (const [name, versions] of groupBy(found, (version) => version.name))
        this.versions.set(pathOf({ folder, name }), versions);
    }
    const proofs = contents.proofsOf(records.flatMap(({ objects }) => objects[0]?.hash ?? []));
    const usable = proofs.filter(
      ({ isAlone, reading, track, cohortId }) =>
        isAlone && !isInner(reading) && track === 0 && !this.ages.cohort(cohortId)?.deleted,
    );
    for (const [key, alike] of groupBy(usable, (proof) => hashKey(proof) + proof.syntax)) {
      if (alike.length > 1) this.bestProofs.set(key, this.ages.best(alike));
    }
  }

  /**
   * `x.pdf.ers` is the best proof of that file alone, as it is now. Any other is `x.pdf.<id>.ers`, with an index entry.
   */
  private choiceFor(record: StoredRecord, choice: number): Destination | undefined {
    const cohort = this.ages.cohort(record.cohortId);
    if (!cohort) return undefined;
    const { extension } = ENCODINGS[cohort.syntax];
    const numbered = (attempt: number): string => `${record.id}${attempt > 0 ? `-${attempt + 1}` : ''}${extension}`;
    if (this.folder) return { path: pathOf({ folder: this.folder, name: numbered(choice) }), indexed: true };
    const [data] = pathsOf(record);
    if (!data) return undefined;
    const plain = this.plainDestinationOf(record, cohort, data);
    if (plain && choice === 0) return plain;
    return { path: `${data}.${numbered(plain ? choice - 1 : choice)}`, indexed: true };
  }

  private plainDestinationOf(
    record: StoredRecord,
    { syntax, keepUntil, held }: Cohort,
    data: string,
  ): Destination | undefined {
    const { ages } = this;
    const [object, other] = record.objects;
    if (!object || other || isInner(object.reading)) return undefined;
    const versions = (this.versions.get(data) ?? []).filter((version) => version.syntax === syntax);
    const latest = latestVersion(ages, versions);
    if (latest?.recordId !== record.id) return undefined;
    const best = this.bestProofs.get(hashKey(object) + syntax);
    const isBetter =
      best &&
      ages.isSound(best) &&
      (!ages.isSound(latest) || ages.existedAt(best.cohortId) < ages.existedAt(latest.cohortId));
    // Only the index can name a version whose key is gone.
    const indexed = keepUntil !== null || held !== null || (object.absence !== undefined && isVersioned(object));
    return { path: data + ENCODINGS[syntax].extension, indexed, betterId: isBetter ? best.recordId : undefined };
  }
}
