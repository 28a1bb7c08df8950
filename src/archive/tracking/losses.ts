// Decides what has become of files that may have been changed or removed.

import { setImmediate } from 'node:timers/promises';
import { groupBy, inChunks, zip } from '../../base/collections.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { type Location, locate, pathOf } from '../../storage/location.js';
import { PAGE_SIZE, readAhead } from '../../storage/pipeline.js';
import { isFailure, sameStat } from '../../storage/storage.js';
import { isRetired } from '../../store/evidence/cohorts.js';
import { type Absence, pathsOf } from '../../store/evidence/record.js';
import type { LocatedObject } from '../../store/files/contents.js';
import { Ages } from '../../verdict/ages.js';
import { findCopies, outweighing } from './copies.js';
import { nullVersionsAmong, releaseExpiredAmong } from './expired.js';
import { applyMoves, type FileMove, markAbsent } from './moves.js';
import { copyKey, objectsAt, presenceOf } from './presence.js';
import { watchedFolderOf } from './rules.js';

/**
 * What to do about a file that is gone: `notice` it unless that is expected, `accept` it, or only let its record
 * `follow` a later copy.
 */
export type LossHandling = 'notice' | 'accept' | 'follow';

/** Counts of files. */
export interface LossCounts {
  followed: number;
  gone: number;
}

type Loss = [LocatedObject, 'changed' | 'missing'];

/** What is to become of some lost objects. */
export interface Resolutions {
  moves: FileMove[];
  absent: [LocatedObject, Absence][];
  /** The absent objects that a bucket keeps from before it had versions. */
  nullVersions: Set<LocatedObject>;
}

/** A search for copies may read the whole table, so it is made for many at once. */
const LOSSES_AT_ONCE = 50_000;
const MAX_LOGGED = 20;

export async function resolveLosses(
  archive: Archive,
  locations: Iterable<Location>,
  handling: LossHandling,
): Promise<LossCounts> {
  const counts = { followed: 0, gone: 0 };
  for await (const { moves, absent, nullVersions } of resolutionsAt(archive, locations, handling)) {
    applyMoves(archive, moves);
    markAbsent(archive, absent, nullVersions);
    counts.followed += new Set(moves.map(({ object }) => pathOf(object))).size;
    counts.gone += new Set(absent.map(([object]) => pathOf(object))).size;
    for (const [object, absence] of absent.filter(([, each]) => each !== 'accepted').slice(0, MAX_LOGGED)) {
      archive.log.warn({ path: pathOf(object), record: object.recordId }, `protected file is ${absence}`);
    }
  }
  return counts;
}

/** Decides what becomes of the lost objects at these locations, and leaves it to the caller to carry that out. */
export async function* resolutionsAt(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  locations: Iterable<Location>,
  handling: LossHandling,
): AsyncGenerator<Resolutions> {
  const ages = new Ages(archive);
  const isUnrecorded = (loss: Loss): boolean =>
    handling !== 'notice' || verdictOn(archive, ages, loss, handling) !== loss[0].absence;
  let losses: Loss[] = [];
  for await (const [, found] of readAhead(inChunks(locations, PAGE_SIZE), (page) => lossesAmong(archive, page), 1)) {
    losses.push(...found.filter(isUnrecorded));
    if (losses.length >= LOSSES_AT_ONCE) {
      yield await resolutionsOf(archive, ages, losses, handling);
      losses = [];
    }
    await setImmediate();
  }
  if (losses.length > 0) yield await resolutionsOf(archive, ages, losses, handling);
}

/** Returns the objects that are changed or missing, and notes the files that are back. */
async function lossesAmong(archive: ArchiveView & Pick<Archive, 'storage'>, locations: Location[]): Promise<Loss[]> {
  const objects = objectsAt(archive.store, locations).filter(({ absence }) => absence !== 'accepted');
  const losses: Loss[] = [];
  const back: FileMove[] = [];
  for (const [object, stat] of await presenceOf(archive, objects)) {
    if (typeof stat === 'string') losses.push([object, stat]);
    else if (object.absence || !sameStat(object, stat)) back.push({ object, to: object, stat });
  }
  applyMoves(archive, back);
  return losses;
}

/** The data of a retired record may rightly go. That of a held one may not, whatever its folder expects. */
function verdictOn(
  archive: Pick<Archive, 'clock' | 'config'>,
  ages: Ages,
  [object, loss]: Loss,
  handling: LossHandling,
): Absence {
  if (handling === 'accept' || hasRetired(archive, ages, object)) return 'accepted';
  const isExpected = watchedFolderOf(archive.config, pathOf(object))?.changes === 'expected';
  return isExpected && !ages.cohort(object.cohortId)?.held ? 'accepted' : loss;
}

function hasRetired({ clock }: Pick<Archive, 'clock'>, ages: Ages, { cohortId }: LocatedObject): boolean {
  const cohort = ages.cohort(cohortId);
  return cohort !== undefined && isRetired(cohort, clock.now());
}

async function resolutionsOf(
  archive: Pick<Archive, 'clock' | 'config' | 'storage' | 'store'>,
  ages: Ages,
  losses: Loss[],
  handling: LossHandling,
): Promise<Resolutions> {
  // A copy that needs a retired record's date has a record with that date already.
  const wanted = new Set(losses.map(([object]) => object).filter((object) => !hasRetired(archive, ages, object)));
  const copies = await findCopies(archive, [...wanted]);
  const outweighs = outweighing(archive.store, ages);
  const resolutions: Omit<Resolutions, 'nullVersions'> = { moves: [], absent: [] };
  for (const alike of groupBy(losses, ([object]) => pathOf(object)).values()) {
    const found = alike.map((loss) => {
      const [object, kind] = loss;
      const copy = wanted.has(object) ? copies.get(copyKey(object)) : undefined;
      return { object, kind, verdict: verdictOn(archive, ages, loss, handling), copy };
    });
    // To remove a file after it was copied is to move it. To remove the copy, or to overwrite either, is not.
    const wasMoved = found.some(({ object, kind, copy }) => kind === 'missing' && copy && outweighs(object, copy));
    for (const { object, verdict, copy } of found) {
      if (copy && (wasMoved || (verdict === 'accepted' && handling !== 'follow')))
        resolutions.moves.push({ object, to: copy.own, stat: copy.stat });
      else if (handling !== 'follow') resolutions.absent.push([object, verdict]);
    }
  }
  const accepted = resolutions.absent.flatMap(([object, absence]) => (absence === 'accepted' ? [object] : []));
  return { ...resolutions, nullVersions: await nullVersionsAmong(archive, accepted) };
}

export function* locationsIn({ store }: Pick<Archive, 'store'>, folders: string[]): Generator<Location> {
  for (const folder of folders) for (const name of store.files.namesIn(folder)) yield { folder, name };
}

/** Lets records follow a copy if a hash-tree renewal has missed their data since `start`. Returns true if any did. */
export async function followBlocked(archive: Archive, start: number): Promise<boolean> {
  const { blocks, records } = archive.store;
  function* lostLocations(): Generator<Location> {
    for (const ids of inChunks(blocks.lostSince(start), PAGE_SIZE))
      yield* records.among(ids).flatMap(pathsOf).map(locate);
  }
  const { followed } = await resolveLosses(archive, lostLocations(), 'follow');
  await releaseExpiredAmong(archive, blocks.lostSince(start));
  return followed > 0;
}

/**
 * When a watched folder has been renamed, a record that did not follow is not in any walk. Returns how many files are
 * followed now.
 */
export async function followFromUnwatched(archive: Archive, watched: string[]): Promise<number> {
  const { state, files } = archive.store;
  const before = state.get('watched') ?? [];
  if (before.join('\0') === watched.join('\0')) return 0;
  const dropped = before.filter((root) => !watched.includes(root));
  const gone = zip(dropped, await archive.storage.folders(dropped)).flatMap(([root, it]) =>
    isFailure(it) ? root : [],
  );
  const { followed } = await resolveLosses(
    archive,
    locationsIn(
      archive,
      gone.flatMap((root) => files.foldersUnder(root)),
    ),
    'notice',
  );
  state.set('watched', watched);
  return followed;
}
