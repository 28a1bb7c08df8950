// When a walk meets content whose record has lost its path, the record follows.

import { groupBy, zip } from '../../base/collections.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { isInner } from '../../evidence/data-object.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { type Location, pathOf } from '../../storage/location.js';
import type { FoundFile, Hashed, Hashing, Stat } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import { isRetired } from '../../store/evidence/cohorts.js';
import type { LocatedObject } from '../../store/files/contents.js';
import { Ages } from '../../verdict/ages.js';
import { isSignatureName } from '../names.js';
import { applyMoves, type FileMove, isArrival } from './moves.js';
import type { Read } from './older-dates.js';
import { hasContent, hashesOf, hashKey, objectsAt, presenceOf } from './presence.js';

export interface Followed {
  /** The files that got a record from another path. */
  moved: Set<FoundFile>;
  /** The files that have a record under another path to the same file. */
  aliases: Set<FoundFile>;
  /** Containers that were written anew, so that a record of their parts no longer speaks for all of them. */
  repacked: Set<FoundFile>;
}

/** The objects that have one content. Those of one path stay together. */
interface EqualObjects {
  /** The objects that have lost their file, the oldest last. */
  lost: LocatedObject[][];
  /** The objects whose file is there, by their directory entry. */
  present: Map<string, LocatedObject[]>;
}

/** Content that this many files have, as the empty one may, is looked up once in a walk and not for each page. */
const COMMON_CONTENT_FILES = 16;
const NAMES_COMPARED = 100;

/** A follower serves one walk. */
export class Follower {
  /** The locations of lost objects that no file has claimed, though one had their content. */
  readonly unclaimed: Location[] = [];
  /** How many files have moved with a record that is retired, and stays so. */
  movedAndRetired = 0;
  /** The id of the first record that this walk may add. */
  readonly before: number;
  private readonly ages: Ages;
  private readonly commonContents = new Map<string, EqualObjects>();
  private readonly identities = new Map<string, string>();
  private inUse?: Hashing & { ofSignatures: Hashing['readings'] };

  constructor(
    private readonly archive: ArchiveView & Pick<Archive, 'storage'>,
    private readonly watching: boolean,
  ) {
    this.before = archive.store.records.nextId();
    this.ages = new Ages(archive);
  }

  /** Whether the archive had any record when the walk began. */
  get hadRecords(): boolean {
    return this.before > 1;
  }

  /** How a file must be hashed to be recognized. */
  hashingFor({ name }: Location): Hashing {
    const inUse = this.whatIsInUse();
    return isSignatureName(name) ? { ...inUse, readings: [...inUse.readings, ...inUse.ofSignatures] } : inUse;
  }

  private whatIsInUse(): NonNullable<Follower['inUse']> {
    const { contents } = this.archive.store;
    this.inUse ??= { ...contents.hashingInUse('files'), ofSignatures: contents.signatureReadings() };
    return this.inUse;
  }

  /** Gives these files the records that are theirs. */
  async follow(read: Read[]): Promise<Followed> {
    const outcome: Followed = { moved: new Set(), aliases: new Set(), repacked: new Set() };
    if (!this.hadRecords || read.length === 0) return outcome;
    const moves: FileMove[] = [];
    const own = groupBy(
      objectsAt(
        this.archive.store,
        read.map(([file]) => file),
      ),
      pathOf,
    );
    const unmatched = read.filter(([to, stat]) => {
      const same = (own.get(to.path) ?? []).filter(
        (object) => hasContent(stat, object) && this.mayTake({ object, to, stat }),
      );
      for (const object of same) moves.push({ object, to, stat });
      if (same.some((object) => isRepacked(object, stat))) outcome.repacked.add(to);
      return same.length === 0;
    });
    const equalByContent = await this.lookUp(unmatched);
    const arrivals = unmatched.flatMap((file) => this.movesTo(file, equalByContent.get(contentOf(file[1])), outcome));
    for (const [content, { lost }] of equalByContent)
      if (!this.commonContents.has(content)) this.unclaimed.push(...lost.flat());
    applyMoves(this.archive, moves.concat(arrivals));
    return outcome;
  }

  private movesTo([to, stat]: Read, equal: EqualObjects | undefined, outcome: Followed): FileMove[] {
    const alias = equal?.present.get(this.entryOf(to, stat));
    const objects = alias ?? (equal && this.claim(equal, [to, stat]));
    if (!objects) return [];
    // A record stays under the path that is watched.
    if (alias && !this.watching) {
      outcome.aliases.add(to);
      return [];
    }
    outcome.moved.add(to);
    const moves = objects.map((object) => ({ object, to, stat }));
    if (moves.every((move) => this.hasRetired(move.object) && !isArrival(move))) this.movedAndRetired++;
    return moves;
  }

  private async lookUp(read: Read[]): Promise<Map<string, EqualObjects>> {
    const files = new Map(read.map(([, hashed]) => [contentOf(hashed), hashed]));
    const unknown = [...files].filter(([content]) => !this.commonContents.has(content));
    const found = this.archive.store.contents.filesWith(
      unknown.flatMap(([, hashed]) => hashesOf(hashed)),
      this.before,
    );
    const presence = await presenceOf(
      this.archive,
      found.filter(({ absence }) => !absence),
    );
    await this.identify(
      found.length > 0 || this.commonContents.size > 0 ? [...found, ...read.map(([file]) => file)] : [],
    );
    const isLost = (object: LocatedObject): boolean =>
      object.absence !== null || typeof presence.get(object) === 'string';
    const byHash = groupBy(found, hashKey);
    const equalByContent = new Map(this.commonContents);
    for (const [content, hashed] of found.length > 0 ? unknown : []) {
      const keys = new Set(hashesOf(hashed).map((hash) => hash.toString('latin1')));
      const same = [...keys].flatMap((key) => byHash.get(key) ?? []).filter((object) => hasContent(hashed, object));
      const equal = {
        lost: [...groupBy(same.filter(isLost), pathOf).values()].sort((a, b) => b[0].recordId - a[0].recordId),
        present: groupBy(
          same.filter((object) => !isLost(object)),
          (object) => this.entryOf(object, (presence.get(object) as Stat | undefined) ?? object),
        ),
      };
      if (same.length > 0) equalByContent.set(content, equal);
      if (same.length >= COMMON_CONTENT_FILES) this.commonContents.set(content, equal);
    }
    return equalByContent;
  }

  private async identify(locations: Location[]): Promise<void> {
    const paths = [...new Set(locations.map(({ folder }) => folder))].filter(
      (folder) => abilitiesAt(folder).hasLinks && !this.identities.has(folder),
    );
    for (const [path, folder] of zip(paths, await this.archive.storage.folders(paths))) {
      this.identities.set(path, isFailure(folder) ? path : folder.identity);
    }
  }

  /**
   * Returns a key that is equal for one file under two paths. The file's times count too, since different folders may
   * share an identity.
   */
  private entryOf({ folder, name }: Location, { mtime, ctime }: Stat): string {
    return `${this.identities.get(folder) ?? folder}/${name} ${mtime} ${ctime}`;
  }

  /** A new file takes over neither a retired record that has run out, nor one whose overwrite still needs a person. */
  private mayTake(move: FileMove): boolean {
    const { object } = move;
    if (!isArrival(move)) return true;
    return object.absence !== 'changed' && (!this.hasRetired(object) || this.ages.isSound(object));
  }

  private hasRetired({ cohortId }: LocatedObject): boolean {
    const cohort = this.ages.cohort(cohortId);
    return cohort !== undefined && isRetired(cohort, this.archive.clock.now());
  }

  /** Of equal files that have moved together, each keeps its own record if it has kept its name. */
  private claim({ lost }: EqualObjects, [to, stat]: Read): LocatedObject[] | undefined {
    const free = (objects: LocatedObject[]): LocatedObject[] =>
      objects.filter((object) => this.mayTake({ object, to, stat }));
    const start = Math.max(lost.length - NAMES_COMPARED, 0);
    const named = lost
      .slice(start)
      .findLastIndex((objects) => objects[0]?.name === to.name && free(objects).length > 0);
    const at = named < 0 ? lost.findLastIndex((objects) => free(objects).length > 0) : start + named;
    return at < 0 ? undefined : free(lost.splice(at, 1).flat());
  }
}

/** A container that is written anew may have gained entries, even if those that a record covers are as they were. */
function isRepacked(object: LocatedObject, stat: Stat): boolean {
  // An import from an export's index knows no times.
  return isInner(object.reading) && (object.size !== stat.size || (object.mtime !== 0 && object.mtime !== stat.mtime));
}

function contentOf({ readings }: Hashed): string {
  const plain = readings.find(({ reading }) => reading === 'bytes')?.hashes ?? {};
  return Object.values(plain)[0]?.toString('latin1') ?? '';
}
