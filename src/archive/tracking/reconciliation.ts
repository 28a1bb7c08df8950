// Compares what a walk finds with what the store expects there.

import { inChunks, isFirst } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { foldersAtAndAbove, isAtOrUnder, type Location, locate, pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { type FoundFile, isFailure, isStall } from '../../storage/storage.js';
import type { LocatedObject } from '../../store/files/contents.js';
import type { Balance, WaitingFile } from '../../store/operations/state.js';
import { emptyBalance } from './balance.js';
import { forgetGoneFiles } from './deleted-files.js';
import { Follower } from './follower.js';
import { locationsIn, resolveLosses } from './losses.js';
import { hashKey } from './presence.js';
import { Exclusions } from './rules.js';

export interface ReconciliationResult {
  /** Files whose record has gone on to a copy. */
  followed: number;
  /** Roots that have records but no file at all, as the mount point of an absent volume has. */
  empty: string[];
  /** Files that have a record, and that the walk leaves out by `exclude`. */
  excluded: number;
}

export class Reconciliation {
  /** The paths that are walked. */
  readonly roots: string[];
  /** True for a pass over the watched folders, and false for paths that a person has named. */
  readonly watching: boolean;
  readonly exclusions: Exclusions;
  readonly follower: Follower;
  /** The files that the walk met, if the command is to give their records a keep-until day. */
  readonly named = new Set<string>();
  readonly balance: Balance = emptyBalance();
  /** The files that a watch leaves for its next pass. */
  readonly postponed: [FoundFile, WaitingFile['reason']][] = [];
  /**
   * Marks by id which of the folders that the store had at the start were listed. A bucket may have a folder for each
   * of a million keys.
   */
  private readonly listed: Uint8Array;
  private readonly rootsWithoutFiles: Set<string>;
  /** The last name so far in each folder that is being listed. */
  private readonly reached = new Map<string, string>();
  private readonly possiblyLost: Location[] = [];
  private readonly equalFiles: Location[] = [];
  private readonly searchedHashes = new Set<string>();
  private readonly unanswered: string[] = [];

  constructor(
    private readonly archive: Archive,
    { roots, watching }: Pick<Reconciliation, 'roots' | 'watching'>,
  ) {
    this.roots = roots;
    this.watching = watching;
    this.exclusions = new Exclusions(archive.config);
    this.follower = new Follower(archive, watching);
    this.listed = new Uint8Array(archive.store.files.lastFolderId() + 1);
    this.rootsWithoutFiles = new Set(roots);
  }

  noteListing(folder: string, names: string[], isLast: boolean): void {
    if (names.length > 0 && this.rootsWithoutFiles.size > 0) {
      for (const above of foldersAtAndAbove(folder)) this.rootsWithoutFiles.delete(above);
    }
    const id = this.archive.store.files.findFolder(folder);
    if (id === undefined || id >= this.listed.length) return;
    this.listed[id] = 1;
    const last = isLast ? null : names.at(-1);
    if (last === undefined) return;
    let found: Set<string> | undefined;
    for (const name of this.archive.store.files.namesIn(folder, this.reached.get(folder), last)) {
      found ??= new Set(names);
      if (!found.has(name)) this.possiblyLost.push({ folder, name });
    }
    if (last === null) this.reached.delete(folder);
    else this.reached.set(folder, last);
  }

  /** Notes a root whose storage does not answer. Nothing is concluded about what is under it. */
  noteUnlisted(root: string): void {
    this.unanswered.push(root);
  }

  /** Notes a file that is no longer what one of its records has. */
  noteChange({ folder, name }: Location): void {
    this.possiblyLost.push({ folder, name });
  }

  /** Notes files that are as they were. Outside the watched folders, nobody else notices that an original has gone. */
  noteUnchanged(versions: Omit<LocatedObject, 'folder'>[]): void {
    const fresh = versions.filter((version) => !this.searchedHashes.has(hashKey(version)));
    if (this.watching || fresh.length === 0) return;
    const own = new Set(fresh.map(({ recordId }) => recordId));
    for (const equal of this.archive.store.contents.filesWith(fresh.map(({ hash }) => hash))) {
      if (own.has(equal.recordId)) continue;
      this.searchedHashes.add(hashKey(equal));
      this.equalFiles.push({ folder: equal.folder, name: equal.name });
    }
  }

  /** Call after the walk, when every moved file has taken its record along. */
  async finish(): Promise<ReconciliationResult> {
    const { archive, unanswered } = this;
    const roots = this.roots.filter((root) => !unanswered.includes(root));
    const { store, clock } = archive;
    const empty: string[] = [];
    for (const root of roots) if (await this.hasVanished(root)) empty.push(root);
    const excluded: string[] = [];
    const result = { followed: 0, empty, excluded: 0 };
    const unlisted = roots.flatMap((root) =>
      empty.includes(root) ? [] : store.files.folderIdsUnder(root).filter((id) => this.listed[id] === 0),
    );
    const sources = [
      this.possiblyLost,
      locationsIn(archive, store.files.pathsOf([...new Set(unlisted)])),
      this.watching ? [...roots.map(locate), ...store.files.unaccepted(clock.now())] : [],
    ];
    result.followed += (
      await resolveLosses(archive, this.distinct(sources, [...empty, ...unanswered], excluded), 'notice')
    ).followed;
    for (const page of inChunks(excluded, PAGE_SIZE)) {
      result.excluded += (await archive.storage.stat(page)).filter((found) => !isFailure(found)).length;
    }
    for (const root of this.watching ? roots : []) if (!empty.includes(root)) await forgetGoneFiles(archive, root);
    const elsewhere = [...this.equalFiles, ...this.follower.unclaimed];
    const walked = new Set(this.roots);
    const outside = elsewhere.filter(({ folder }) => !foldersAtAndAbove(folder).some((above) => walked.has(above)));
    result.followed += (await resolveLosses(archive, outside, 'follow')).followed;
    return result;
  }

  private *distinct(sources: Iterable<Location>[], spared: string[], excluded: string[]): Generator<Location> {
    const seen = new Set<string>();
    for (const source of sources) {
      for (const location of source) {
        const path = pathOf(location);
        if (!isFirst(seen, path) || spared.some((root) => isAtOrUnder(path, root))) continue;
        if (this.watching && this.isExcluded(path)) excluded.push(path);
        yield location;
      }
    }
  }

  private isExcluded(path: string): boolean {
    const root = this.roots.find((each) => isAtOrUnder(path, each));
    return root !== undefined && this.exclusions.has(path, false, root);
  }

  private async hasVanished(root: string): Promise<boolean> {
    const { store, storage } = this.archive;
    const { files, contents } = store;
    const folders = this.rootsWithoutFiles.has(root) ? files.foldersUnder(root) : [];
    if (folders.length === 0) return false;
    const [first, second] = locationsIn(this.archive, folders);
    // A single file that has gone is a missing file, and no sign of an absent volume.
    if (!first || (!second && (!abilitiesAt(root).hasFolders || !(await storage.folders([root])).some(isFailure))))
      return false;
    if ((await storage.stat([pathOf(first)])).some((found) => !isFailure(found) || isStall(found))) return false;
    // If all of the root's content has been copied elsewhere, the root has moved.
    return folders.some((folder) => contents.hasUniqueIn(folder, root));
  }
}
