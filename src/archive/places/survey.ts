// Compares what a walk finds with what the store expects there.
import { isFirst } from '../../base/collections.js';
import { isDirectory } from '../../base/files.js';
import { isAtOrUnder, type Location, locate, pathOf } from '../../objects/location.js';
import type { Archive } from '../../renewal/archive.js';
import type { Placed } from '../../store/contents.js';
import { Follower } from './follower.js';
import { Exclusions } from './rules.js';
import { placesIn, settle } from './settle.js';
import { hashKey, look } from './whereabouts.js';

export interface Findings {
  /** Files whose record has gone on to a copy. */
  followed: number;
  /** Roots that have records but no file at all, as the mount point of an absent volume has. */
  empty: string[];
  /** Files that have a record, and that the walk leaves out by `exclude`. */
  excluded: number;
}

export class Survey {
  readonly exclusions: Exclusions;
  readonly follower: Follower;
  /** How many files each folder had. */
  private readonly listed = new Map<string, number>();
  private readonly suspects: Location[] = [];
  private readonly twins: Location[] = [];
  private readonly crowds = new Set<string>();

  constructor(
    private readonly archive: Archive,
    readonly roots: string[],
    readonly watching: boolean,
  ) {
    this.exclusions = new Exclusions(archive.config);
    this.follower = new Follower(archive, watching);
  }

  noteListing(folder: string, names: string[]): void {
    this.listed.set(folder, names.length);
    const expected = this.archive.store.files.namesIn(folder);
    const found = new Set(expected.length > 0 ? names : []);
    for (const name of expected) if (!found.has(name)) this.suspects.push({ folder, name });
  }

  /** For a file that is no longer what one of its records has. */
  noteChange({ folder, name }: Location): void {
    this.suspects.push({ folder, name });
  }

  /** For files that are as they were. Outside the watched folders, nobody else notices that an original has gone. */
  noteUnchanged(versions: Omit<Placed, 'folder'>[]): void {
    const fresh = versions.filter((version) => !this.crowds.has(hashKey(version)));
    if (this.watching || fresh.length === 0) return;
    const own = new Set(fresh.map(({ recordId }) => recordId));
    for (const twin of this.archive.store.contents.filesWith(fresh.map(({ hash }) => hash))) {
      if (own.has(twin.recordId)) continue;
      this.crowds.add(hashKey(twin));
      this.twins.push({ folder: twin.folder, name: twin.name });
    }
  }

  /** After the walk, when every moved file has taken its record along. */
  async finish(): Promise<Findings> {
    const { archive, roots } = this;
    const { store, clock } = archive;
    const empty = roots.filter((root) => this.hasVanished(root));
    const findings = { followed: 0, empty, excluded: 0 };
    const unlisted = new Set(roots.flatMap((root) => (empty.includes(root) ? [] : store.files.foldersUnder(root))));
    for (const folder of this.listed.keys()) unlisted.delete(folder);
    const sources = [
      this.suspects,
      placesIn(archive, [...unlisted]),
      this.watching ? [...roots.map(locate), ...store.files.unaccepted(clock.now())] : [],
    ];
    findings.followed += (await settle(archive, this.distinct(sources, findings), 'notice')).followed;
    const elsewhere = [...this.twins, ...this.follower.leftovers];
    const outside = elsewhere.filter(
      ({ folder }) =>
        !this.listed.has(folder) && !unlisted.has(folder) && !empty.some((root) => isAtOrUnder(folder, root)),
    );
    findings.followed += (await settle(archive, outside, 'follow')).followed;
    return findings;
  }

  private *distinct(sources: Iterable<Location>[], findings: Findings): Generator<Location> {
    const seen = new Set<string>();
    for (const source of sources) {
      for (const place of source) {
        const path = pathOf(place);
        if (!isFirst(seen, path) || findings.empty.some((root) => isAtOrUnder(path, root))) continue;
        if (this.watching && this.isExcluded(path)) findings.excluded++;
        yield place;
      }
    }
  }

  private isExcluded(path: string): boolean {
    const root = this.roots.find((each) => isAtOrUnder(path, each));
    return root !== undefined && this.exclusions.has(path, false, root) && typeof look(path) === 'object';
  }

  private hasVanished(root: string): boolean {
    const { files, contents } = this.archive.store;
    const folders = files.foldersUnder(root);
    if (folders.length === 0) return false;
    for (const [folder, found] of this.listed) if (found > 0 && isAtOrUnder(folder, root)) return false;
    const [first, second] = placesIn(this.archive, folders);
    // One file that has gone is just that.
    if (!first || (!second && isDirectory(root)) || typeof look(pathOf(first)) === 'object') return false;
    // If all of it has been copied elsewhere, it has moved.
    return folders.some((folder) => contents.hasUniqueIn(folder, root));
  }
}
