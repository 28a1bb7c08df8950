// When a walk meets content whose record has lost its path, the record follows.

import { groupBy, zip } from '../../base/collections.js';
import { isInBucket, type Location, pathOf } from '../../objects/location.js';
import type { FoundFile, Hashed, Hashing } from '../../objects/storage.js';
import { isFailure } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import type { Placed } from '../../store/contents.js';
import { isSignatureName } from '../names.js';
import { applyMoves, type Move } from './moves.js';
import { hasContent, hashesOf, hashKey, looksOf, objectsAt, whereabouts } from './whereabouts.js';

export type Read = [FoundFile, Hashed];

/** The objects that have one content. Those of one path stay together. */
interface Twins {
  /** The oldest last. */
  lost: Placed[][];
  /** By the directory entry that they are at. */
  present: Map<string, Placed[]>;
}

/** Content that this many files have, as the empty one may, is looked up once in a walk and not for each page. */
const CROWD = 16;

/** Serves one walk. */
export class Follower {
  /** Lost places that no file has claimed, though it had their content. */
  readonly leftovers: Location[] = [];
  private readonly before: number;
  private readonly crowds = new Map<string, Twins>();
  private readonly identities = new Map<string, string>();
  private inUse?: Hashing & { ofSignatures: Hashing['readings']; anyDeleted: boolean };

  constructor(
    private readonly archive: Archive,
    private readonly watching: boolean,
  ) {
    this.before = archive.store.records.nextId();
  }

  /** How a file must be hashed to be recognized. */
  hashingFor({ name }: Location): Hashing {
    const inUse = this.whatIsInUse();
    return isSignatureName(name) ? { ...inUse, readings: [...inUse.readings, ...inUse.ofSignatures] } : inUse;
  }

  private whatIsInUse(): NonNullable<Follower['inUse']> {
    if (this.inUse) return this.inUse;
    const { contents } = this.archive.store;
    const { digests, readings } = contents.hashingInUse('files');
    const deleted = this.watching ? contents.deletedDigests() : [];
    this.inUse = {
      digests: [...new Set([...digests, ...deleted])],
      readings,
      ofSignatures: contents.signatureReadings(),
      anyDeleted: deleted.length > 0,
    };
    return this.inUse;
  }

  /** Gives these files the records that are theirs. Says which got one from elsewhere, and which have one by another path. */
  async follow(read: Read[]): Promise<{ moved: Set<FoundFile>; aliases: Set<FoundFile> }> {
    const outcome = { moved: new Set<FoundFile>(), aliases: new Set<FoundFile>() };
    if (this.before === 1 || read.length === 0) return outcome;
    const moves: Move[] = [];
    const own = groupBy(
      objectsAt(
        this.archive.store,
        read.map(([file]) => file),
      ),
      pathOf,
    );
    const strangers = read.filter(([to, stat]) => {
      const same = own.get(to.path)?.filter((object) => hasContent(stat, object)) ?? [];
      for (const object of same) moves.push({ object, to, stat });
      return same.length === 0;
    });
    const twinsOf = await this.lookUp(strangers);
    const unclaimed = strangers.filter(([to, stat]) => {
      const twins = twinsOf.get(contentOf(stat));
      const alias = twins?.present.get(this.entryOf(to));
      const objects = alias ?? (twins && claim(twins, to));
      if (!objects) return true;
      // A record stays under the path that is watched.
      const stays = alias && !this.watching;
      outcome[stays ? 'aliases' : 'moved'].add(to);
      for (const object of stays ? [] : objects) moves.push({ object, to, stat });
      return false;
    });
    for (const [content, { lost }] of twinsOf) if (!this.crowds.has(content)) this.leftovers.push(...lost.flat());
    applyMoves(this.archive, moves);
    if (this.whatIsInUse().anyDeleted) await this.followDeleted(unclaimed);
    return outcome;
  }

  private async lookUp(read: Read[]): Promise<Map<string, Twins>> {
    const files = new Map(read.map(([, hashed]) => [contentOf(hashed), hashed]));
    const unknown = [...files].filter(([content]) => !this.crowds.has(content));
    const found = this.archive.store.contents.filesWith(
      unknown.flatMap(([, hashed]) => hashesOf(hashed)),
      this.before,
    );
    const findings = await whereabouts(
      this.archive,
      found.filter(({ absence }) => !absence),
    );
    await this.identify(found.length > 0 || this.crowds.size > 0 ? [...found, ...read.map(([file]) => file)] : []);
    const isLost = (object: Placed): boolean => object.absence !== null || typeof findings.get(object) === 'string';
    const byHash = groupBy(found, hashKey);
    const twinsOf = new Map(this.crowds);
    for (const [content, hashed] of found.length > 0 ? unknown : []) {
      const keys = new Set(hashesOf(hashed).map((hash) => hash.toString('latin1')));
      const same = [...keys].flatMap((key) => byHash.get(key) ?? []).filter((object) => hasContent(hashed, object));
      const twins = {
        lost: [...groupBy(same.filter(isLost), pathOf).values()].sort((a, b) => b[0].recordId - a[0].recordId),
        present: groupBy(
          same.filter((object) => !isLost(object)),
          (object) => this.entryOf(object),
        ),
      };
      if (same.length > 0) twinsOf.set(content, twins);
      if (same.length >= CROWD) this.crowds.set(content, twins);
    }
    return twinsOf;
  }

  private async identify(places: Location[]): Promise<void> {
    const paths = [...new Set(places.map(({ folder }) => folder))].filter(
      (folder) => !isInBucket(folder) && !this.identities.has(folder),
    );
    for (const [path, folder] of zip(paths, await this.archive.objects.folders(paths))) {
      this.identities.set(path, isFailure(folder) ? path : folder.identity);
    }
  }

  private entryOf({ folder, name }: Location): string {
    return `${this.identities.get(folder) ?? folder}/${name}`;
  }

  /** A deleted record must not come back because its file was renamed. */
  private async followDeleted(read: Read[]): Promise<void> {
    const { store } = this.archive;
    const byHash = groupBy(store.contents.deletedWith(read.flatMap(([, hashed]) => hashesOf(hashed))), hashKey);
    if (byHash.size === 0) return;
    const looks = await looksOf(this.archive, [...byHash.values()].flat().map(pathOf));
    store.transaction(() => {
      for (const [file, hashed] of read) {
        const alike = hashesOf(hashed).map((hash) => byHash.get(hash.toString('latin1')) ?? []);
        for (const list of alike) {
          const at = list.findIndex(
            (deleted) => pathOf(deleted) === file.path || looks.get(pathOf(deleted)) === 'missing',
          );
          for (const deleted of at < 0 ? [] : list.splice(at, 1)) store.files.moveDeleted(deleted, file, hashed);
        }
      }
    });
  }
}

function contentOf({ readings }: Hashed): string {
  const plain = readings.find(({ reading }) => reading === 'bytes')?.hashes ?? {};
  return Object.values(plain)[0]?.toString('latin1') ?? '';
}

/** Of equal files that have moved together, each keeps its own record if it has kept its name. */
function claim({ lost }: Twins, { name }: Location): Placed[] | undefined {
  const oldest = lost.slice(-100);
  const at = oldest.findLastIndex(([object]) => object?.name === name);
  return at < 0 ? lost.pop() : lost.splice(lost.length - oldest.length + at, 1)[0];
}
