// Says that changes and removals were meant. The old proofs stay, without their data.

import { someOf } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { isAtOrUnder, locate, pathOf } from '../../storage/location.js';
import type { LogSubject } from '../../store/operations/log.js';
import { notFound, storedPath } from '../lookup/find.js';
import { keepsVersion, releaseExpiredAmong } from '../tracking/expired.js';
import { locationsIn, resolutionsAt } from '../tracking/losses.js';
import { applyMoves, markAbsent } from '../tracking/moves.js';
import { followFilesUnder } from './current-paths.js';
import type { DecisionRequest } from './gate.js';

export interface Acceptance {
  /** How many files the acceptance concerns. */
  accepted: number;
  /** The records that go without their data from now on, and so without hash-tree renewals. */
  withoutData: { id: number; path: string }[];
  warnings: string[];
}

export async function accept(archive: Archive, words: string[], request: DecisionRequest): Promise<Acceptance> {
  const { store, clock } = archive;
  const { files } = store;
  const tops = words.map((word) => storedPath(archive, word));
  const unknown = tops.find((top) => files.recordsUnder(top).length === 0);
  if (unknown) throw notFound(`anything at or under ${unknown}`);
  const { moved } = await followFilesUnder(archive, tops);

  const noticed = files.unaccepted(0).filter((location) => tops.some((top) => isAtOrUnder(pathOf(location), top)));
  const others = locationsIn(archive, [...new Set(tops.flatMap((top) => files.foldersUnder(top)))]);
  const locations = new Map(
    [...noticed, ...others, ...tops.map(locate)].map((location) => [pathOf(location), location]),
  );
  const { by, reason } = request;
  const paths = new Set<string>();
  const withoutData = new Map<number, string>();
  for await (const { moves, absent, nullVersions } of resolutionsAt(archive, locations.values(), 'accept')) {
    const objects = [...moves.map(({ object }) => object), ...absent.map(([object]) => object)];
    for (const object of objects) paths.add(pathOf(object));
    const lost = absent.filter(
      ([object]) =>
        !abilitiesAt(pathOf(object)).keepsVersions || !(nullVersions.has(object) || keepsVersion(archive, object)),
    );
    for (const [object] of lost) withoutData.set(object.recordId, pathOf(object));
    if (request.dryRun) continue;
    store.transaction(() => {
      applyMoves(archive, moves);
      markAbsent(archive, absent, nullVersions);
      const subjects = objects.map((object): LogSubject => [object.recordId, pathOf(object)]);
      store.log.add({ by, reason, time: clock.now(), action: 'accept' }, subjects);
    });
  }
  const versions = tops
    .filter((top) => abilitiesAt(top).keepsVersions)
    .flatMap((top) => files.withEarlierVersions(top));
  if (!request.dryRun) await releaseExpiredAmong(archive, versions);

  const held = new Set(
    store.holds.among([...withoutData.keys()]).map(({ recordId }) => withoutData.get(recordId) ?? ''),
  );
  return {
    accepted: paths.size,
    withoutData: [...withoutData].map(([id, path]) => ({ id, path })),
    warnings: [...moved, ...(held.size > 0 ? [`data under a legal hold is gone: ${someOf([...held])}`] : [])],
  };
}
