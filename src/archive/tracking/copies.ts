// Finds other protected files that have the content of objects which have lost their own.

import { groupBy, inChunks, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { isInner } from '../../evidence/data-object.js';
import { pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { Stat } from '../../storage/storage.js';
import { hashStored } from '../../storage/stored.js';
import type { LocatedObject } from '../../store/files/contents.js';
import type { Store } from '../../store/store.js';
import type { Ages } from '../../verdict/ages.js';
import { copyKey, hashingFor, presenceOf } from './presence.js';

export interface EqualFile {
  /** The object that the file's own record has. */
  own: LocatedObject;
  stat: Stat;
}

/** Of many equal files, at most this many are checked. */
const MAX_TRIES = 20;

/** Returns, for each `copyKey`, the copy with the latest record. */
export async function findCopies(
  archive: Pick<Archive, 'storage' | 'store'>,
  lost: LocatedObject[],
): Promise<Map<string, EqualFile>> {
  const { contents } = archive.store;
  const copies = new Map<string, EqualFile>();
  const gone = new Set(lost.map(({ recordId, position }) => `${recordId} ${position}`));
  const isThere = ({ recordId, position, absence }: LocatedObject): boolean =>
    !absence && !gone.has(`${recordId} ${position}`);
  const known = contents.filesWith(lost.map(({ hash }) => hash)).filter(isThere);
  const tried = [...groupBy(known, copyKey).values()].flatMap((alike) => alike.slice(-MAX_TRIES));
  const presence = await presenceOf(archive, tried);
  for (const own of tried) {
    const stat = presence.get(own);
    if (typeof stat === 'object') copies.set(copyKey(own), { own, stat });
  }

  // A copy that was protected under another digest shows only by its size, until it is read.
  const rest = lost.filter((object) => !copies.has(copyKey(object)));
  // The objects of one container are looked for together.
  const kindOf = (object: LocatedObject): string =>
    `${object.track} ${object.digest} ${isInner(object.reading) ? pathOf(object) : object.reading}`;
  for (const alike of groupBy(rest, kindOf).values()) {
    const sized = contents.filesSized([...new Set(alike.map(({ size }) => size))], alike[0]).filter(isThere);
    const files = new Map(sized.map((file) => [pathOf(file), file])).values();
    for (const page of inChunks(files, PAGE_SIZE)) await readFor(archive, alike, page, copies);
  }
  return copies;
}

async function readFor(
  archive: Pick<Archive, 'storage'>,
  lost: LocatedObject[],
  files: LocatedObject[],
  copies: Map<string, EqualFile>,
): Promise<void> {
  const hashing = hashingFor(lost);
  const wanted = new Set(lost.map(copyKey));
  const jobs = files.map((file) => ({ path: pathOf(file), size: file.size, ...hashing }));
  for (const [own, hashed] of zip(files, await hashStored(archive.storage, jobs))) {
    if ('failure' in hashed) continue;
    const keys = hashed.readings.flatMap(({ reading, hashes }) =>
      Object.values(hashes).map((hash) => copyKey({ hash, reading })),
    );
    for (const key of keys) if (wanted.has(key)) copies.set(key, { own, stat: hashed });
  }
}

/** Tells whether a lost object's record proves something that the copy's own record does not. */
export function outweighing({ records }: Store, ages: Ages): (lost: LocatedObject, copy: EqualFile) => boolean {
  return (lost, { own }) => {
    if (lost.syntax !== own.syntax || ages.existedAt(lost.cohortId) < ages.existedAt(own.cohortId)) return true;
    const [ours, theirs] = [records.get(lost.recordId), records.get(own.recordId)];
    return !ours || !theirs || ours.objects.length > 1 || ours.addedAt < theirs.addedAt;
  };
}
