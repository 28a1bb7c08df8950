// Decides what has become of files that may have been changed or removed.

import { setImmediate } from 'node:timers/promises';
import { groupBy, inChunks, remember, zip } from '../../base/collections.js';
import { type Location, locate, pathOf } from '../../objects/location.js';
import { PAGE_SIZE, readAhead } from '../../objects/pipeline.js';
import { isFailure, sameStat } from '../../objects/storage.js';
import type { Archive } from '../../renewal/archive.js';
import { isRetired } from '../../store/cohorts.js';
import type { Placed } from '../../store/contents.js';
import { unlessDamaged } from '../../store/damage.js';
import { type Absence, pathsOf } from '../../store/record.js';
import { findCopies, outweighing } from './copies.js';
import { releaseExpiredAmong } from './expired.js';
import { applyMoves, type Move, markAbsent } from './moves.js';
import { watchedFolderOf } from './rules.js';
import { copyKey, objectsAt, whereabouts } from './whereabouts.js';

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

/** A search for copies may read the whole table, so it is made for many at once. */
const LOSSES_AT_ONCE = 50_000;
const MAX_LOGGED = 20;

export async function settle(archive: Archive, places: Iterable<Location>, manner: Manner): Promise<Settled> {
  const settled = { followed: 0, gone: 0 };
  let losses: Loss[] = [];
  for await (const [, found] of readAhead(inChunks(places, PAGE_SIZE), (page) => lossesAmong(archive, page), 1)) {
    // One that has been noticed before is no news.
    losses.push(...found.filter((loss) => manner !== 'notice' || verdictOn(archive, loss, manner) !== loss[0].absence));
    if (losses.length >= LOSSES_AT_ONCE) {
      await dealWith(archive, losses, manner, settled);
      losses = [];
    }
    await setImmediate();
  }
  if (losses.length > 0) await dealWith(archive, losses, manner, settled);
  return settled;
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

function verdictOn({ config }: Archive, [object, loss]: Loss, manner: Manner): Absence {
  return manner === 'accept' || watchedFolderOf(config, pathOf(object))?.changes === 'expected' ? 'accepted' : loss;
}

async function dealWith(archive: Archive, losses: Loss[], manner: Manner, settled: Settled): Promise<void> {
  const copies = await findCopies(
    archive,
    losses.map(([object]) => object),
  );
  const outweighs = outweighing(archive);
  const hasRetired = retirement(archive);
  const moves: Move[] = [];
  const absent: [Placed, Absence][] = [];
  for (const alike of groupBy(losses, ([object]) => pathOf(object)).values()) {
    const found = alike.map((loss) => {
      const [object] = loss;
      const verdict = hasRetired(object) ? 'accepted' : verdictOn(archive, loss, manner);
      return { object, verdict, copy: copies.get(copyKey(object)) };
    });
    // To remove a file after it was copied is to move it. To remove the copy is a removal like any other.
    const wasCopied = found.some(({ object, copy }) => copy && outweighs(object, copy));
    for (const { object, verdict, copy } of found) {
      if (copy && (wasCopied || (verdict === 'accepted' && manner !== 'follow')))
        moves.push({ object, to: copy.own, stat: copy.stat });
      else if (manner !== 'follow') absent.push([object, verdict]);
    }
  }
  applyMoves(archive, moves);
  markAbsent(archive, absent);
  settled.followed += new Set(moves.map(({ object }) => pathOf(object))).size;
  settled.gone += new Set(absent.map(([object]) => pathOf(object))).size;
  for (const [object, absence] of absent.filter(([, each]) => each !== 'accepted').slice(0, MAX_LOGGED)) {
    archive.log.warn({ path: pathOf(object), record: object.recordId }, `protected file is ${absence}`);
  }
}

/** The data of a retired record may rightly go. */
function retirement({ store, clock }: Archive): (object: Placed) => boolean {
  const known = new Map<number, boolean>();
  return ({ cohortId }) =>
    remember(known, cohortId, () => unlessDamaged(() => isRetired(store.cohorts.get(cohortId), clock.now())) ?? false);
}

export function* placesIn({ store }: Archive, folders: string[]): Generator<Location> {
  for (const folder of folders) for (const name of store.files.namesIn(folder)) yield { folder, name };
}

/** Once, after the upgrade from format 1, which gave a moved file a second record and let the first go without data. */
export async function sweep(archive: Archive): Promise<void> {
  const { state, files } = archive.store;
  if (!state.get('unswept')) return;
  await settle(archive, placesIn(archive, files.foldersUnder('/')), 'follow');
  state.set('unswept', false);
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
