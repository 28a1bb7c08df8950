// Decides what has become of files that may have been changed or removed.

import { setImmediate } from 'node:timers/promises';
import { groupBy, inChunks, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { type Location, locate, pathOf } from '../../storage/location.js';
import { PAGE_SIZE, readAhead } from '../../storage/pipeline.js';
import { isFailure, sameStat } from '../../storage/storage.js';
import { isRetired } from '../../store/evidence/cohorts.js';
import { type Absence, pathsOf } from '../../store/evidence/record.js';
import type { Placed } from '../../store/files/contents.js';
import { Ages } from '../../verdict/ages.js';
import { findCopies, outweighing } from './copies.js';
import { nullVersionsAmong, releaseExpiredAmong } from './expired.js';
import { applyMoves, type Move, markAbsent } from './moves.js';
import { copyKey, objectsAt, whereabouts } from './presence.js';
import { watchedFolderOf } from './rules.js';

/**
 * What to do about a file that is gone: `notice` it unless that is expected, `accept` it, or only let its record
 * `follow` a later copy.
 */
export type Manner = 'notice' | 'accept' | 'follow';

/** Counts of files. */
export interface Settled {
  followed: number;
  gone: number;
}

type Loss = [Placed, 'changed' | 'missing'];

/** What is to become of some lost objects. */
export interface Fates {
  moves: Move[];
  absent: [Placed, Absence][];
  /** Those of the absent ones that a bucket keeps from before it had versions. */
  nullVersions: Set<Placed>;
}

/** A search for copies may read the whole table, so it is made for many at once. */
const LOSSES_AT_ONCE = 50_000;
const MAX_LOGGED = 20;

export async function settle(archive: Archive, places: Iterable<Location>, manner: Manner): Promise<Settled> {
  const settled = { followed: 0, gone: 0 };
  for await (const { moves, absent, nullVersions } of fatesAt(archive, places, manner)) {
    applyMoves(archive, moves);
    markAbsent(archive, absent, nullVersions);
    settled.followed += new Set(moves.map(({ object }) => pathOf(object))).size;
    settled.gone += new Set(absent.map(([object]) => pathOf(object))).size;
    for (const [object, absence] of absent.filter(([, each]) => each !== 'accepted').slice(0, MAX_LOGGED)) {
      archive.log.warn({ path: pathOf(object), record: object.recordId }, `protected file is ${absence}`);
    }
  }
  return settled;
}

/** It decides, and leaves the doing to its caller. */
export async function* fatesAt(archive: Archive, places: Iterable<Location>, manner: Manner): AsyncGenerator<Fates> {
  const ages = new Ages(archive);
  const isNews = (loss: Loss): boolean =>
    manner !== 'notice' || verdictOn(archive, ages, loss, manner) !== loss[0].absence;
  let losses: Loss[] = [];
  for await (const [, found] of readAhead(inChunks(places, PAGE_SIZE), (page) => lossesAmong(archive, page), 1)) {
    losses.push(...found.filter(isNews));
    if (losses.length >= LOSSES_AT_ONCE) {
      yield await fatesOf(archive, ages, losses, manner);
      losses = [];
    }
    await setImmediate();
  }
  if (losses.length > 0) yield await fatesOf(archive, ages, losses, manner);
}

/** On the way it notes the files that are back. */
async function lossesAmong(archive: Archive, places: Location[]): Promise<Loss[]> {
  const objects = objectsAt(archive.store, places).filter(({ absence }) => absence !== 'accepted');
  const losses: Loss[] = [];
  const back: Move[] = [];
  for (const [object, stat] of await whereabouts(archive, objects)) {
    if (typeof stat === 'string') losses.push([object, stat]);
    else if (object.absence || !sameStat(object, stat)) back.push({ object, to: object, stat });
  }
  applyMoves(archive, back);
  return losses;
}

/** The data of a retired record may rightly go. That of a held one may not, whatever its folder expects. */
function verdictOn(archive: Archive, ages: Ages, [object, loss]: Loss, manner: Manner): Absence {
  if (manner === 'accept' || hasRetired(archive, ages, object)) return 'accepted';
  const isExpected = watchedFolderOf(archive.config, pathOf(object))?.changes === 'expected';
  return isExpected && !ages.cohort(object.cohortId)?.held ? 'accepted' : loss;
}

function hasRetired({ clock }: Archive, ages: Ages, { cohortId }: Placed): boolean {
  const cohort = ages.cohort(cohortId);
  return cohort !== undefined && isRetired(cohort, clock.now());
}

async function fatesOf(archive: Archive, ages: Ages, losses: Loss[], manner: Manner): Promise<Fates> {
  // A copy that needs a retired record's date has a record with that date already.
  const wanted = new Set(losses.map(([object]) => object).filter((object) => !hasRetired(archive, ages, object)));
  const copies = await findCopies(archive, [...wanted]);
  const outweighs = outweighing(archive.store, ages);
  const fates: Omit<Fates, 'nullVersions'> = { moves: [], absent: [] };
  for (const alike of groupBy(losses, ([object]) => pathOf(object)).values()) {
    const found = alike.map((loss) => {
      const [object, kind] = loss;
      const copy = wanted.has(object) ? copies.get(copyKey(object)) : undefined;
      return { object, kind, verdict: verdictOn(archive, ages, loss, manner), copy };
    });
    // To remove a file after it was copied is to move it. To remove the copy, or to overwrite either, is not.
    const wasMoved = found.some(({ object, kind, copy }) => kind === 'missing' && copy && outweighs(object, copy));
    for (const { object, verdict, copy } of found) {
      if (copy && (wasMoved || (verdict === 'accepted' && manner !== 'follow')))
        fates.moves.push({ object, to: copy.own, stat: copy.stat });
      else if (manner !== 'follow') fates.absent.push([object, verdict]);
    }
  }
  const accepted = fates.absent.flatMap(([object, absence]) => (absence === 'accepted' ? [object] : []));
  return { ...fates, nullVersions: await nullVersionsAmong(archive, accepted) };
}

export function* placesIn({ store }: Archive, folders: string[]): Generator<Location> {
  for (const folder of folders) for (const name of store.files.namesIn(folder)) yield { folder, name };
}

/** For records whose data a hash-tree renewal has not found since `start`. True if any has a copy. */
export async function followBlocked(archive: Archive, start: number): Promise<boolean> {
  const { blocks, records } = archive.store;
  function* places(): Generator<Location> {
    for (const ids of inChunks(blocks.lostSince(start), PAGE_SIZE))
      yield* records.among(ids).flatMap(pathsOf).map(locate);
  }
  const { followed } = await settle(archive, places(), 'follow');
  await releaseExpiredAmong(archive, blocks.lostSince(start));
  return followed > 0;
}

/** When a watched folder has been renamed, a record that did not follow is not in any walk. Returns how many did now. */
export async function settleAbandoned(archive: Archive, watched: string[]): Promise<number> {
  const { state, files } = archive.store;
  const before = state.get('watched') ?? [];
  if (before.join('\0') === watched.join('\0')) return 0;
  const dropped = before.filter((root) => !watched.includes(root));
  const gone = zip(dropped, await archive.objects.folders(dropped)).flatMap(([root, it]) =>
    isFailure(it) ? root : [],
  );
  const { followed } = await settle(
    archive,
    placesIn(
      archive,
      gone.flatMap((root) => files.foldersUnder(root)),
    ),
    'notice',
  );
  state.set('watched', watched);
  return followed;
}
