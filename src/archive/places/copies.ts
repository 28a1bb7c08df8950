// Finds other protected files that have the content of objects which have lost their own.

import { groupBy, inChunks, zip } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { pathOf } from '../../objects/location.js';
import { PAGE_SIZE } from '../../objects/pipeline.js';
import type { Stat } from '../../objects/storage.js';
import { hashStored } from '../../objects/stored.js';
import type { Archive } from '../../renewal/archive.js';
import type { Placed } from '../../store/contents.js';
import { damageFoundBy } from '../../store/damage.js';
import { Histories } from '../../store/history.js';
import { copyKey, hasContent, hashesOf, hashingFor, hashKey, whereabouts } from './whereabouts.js';

export interface Copy {
  /** The object that its own record has. */
  own: Placed;
  stat: Stat;
}

/** Of many equal files, this many are looked at. */
const MAX_TRIES = 20;

/** By `copyKey`, the copy with the latest record. */
export async function findCopies(archive: Archive, lost: Placed[]): Promise<Map<string, Copy>> {
  const { contents } = archive.store;
  const copies = new Map<string, Copy>();
  const gone = new Set(lost.map(({ recordId, position }) => `${recordId} ${position}`));
  const isThere = ({ recordId, position, absence }: Placed): boolean =>
    !absence && !gone.has(`${recordId} ${position}`);
  const known = contents.filesWith(lost.map(({ hash }) => hash)).filter(isThere);
  const tried = [...groupBy(known, copyKey).values()].flatMap((alike) => alike.slice(-MAX_TRIES));
  const findings = await whereabouts(archive, tried);
  for (const own of tried) {
    const stat = findings.get(own);
    if (typeof stat === 'object') copies.set(copyKey(own), { own, stat });
  }

  // A copy that was protected under another digest shows only by its size, until it is read.
  const rest = lost.filter((object) => !copies.has(copyKey(object)));
  for (const alike of groupBy(rest, ({ track, digest, reading }) => `${track} ${digest} ${reading}`).values()) {
    const sized = contents.filesSized([...new Set(alike.map(({ size }) => size))], alike[0]).filter(isThere);
    for (const page of inChunks(sized, PAGE_SIZE)) await readFor(archive, alike, page, copies);
  }
  return copies;
}

async function readFor(archive: Archive, lost: Placed[], files: Placed[], copies: Map<string, Copy>): Promise<void> {
  const hashing = hashingFor(lost);
  const wanted = new Map(lost.map((object) => [hashKey(object), object]));
  const jobs = files.map((file) => ({ path: pathOf(file), size: file.size, ...hashing }));
  for (const [own, hashed] of zip(files, await hashStored(archive.objects, jobs))) {
    if ('failure' in hashed) continue;
    const object = wanted.get(hashesOf(hashed)[0]?.toString('latin1') ?? '');
    if (object && hasContent(hashed, object)) copies.set(copyKey(object), { own, stat: hashed });
  }
}

/** Tells whether a lost object's record proves something that the copy's own record does not. */
export function outweighing({ store }: Archive): (lost: Placed, copy: Copy) => boolean {
  const histories = new Histories(store);
  const existedAt = ({ cohortId }: Placed): Time => {
    let time = Infinity;
    damageFoundBy(() => {
      time = histories.of(histories.cohort(cohortId))?.stamps[0]?.[0]?.genTime ?? Infinity;
    });
    return time;
  };
  return (lost, { own }) => {
    if (lost.syntax !== own.syntax || existedAt(lost) < existedAt(own)) return true;
    const [ours, theirs] = [store.records.get(lost.recordId), store.records.get(own.recordId)];
    return !ours || !theirs || ours.objects.length > 1 || ours.addedAt < theirs.addedAt;
  };
}
