// Says that the problems with some documents' signatures are known, and are to stay. Data is still collected for them.

import type { Archive } from '../../context/archive.js';
import { lastPathsOf } from '../../store/evidence/record.js';
import type { LogSubject } from '../../store/operations/log.js';
import { idIn, notFound, storedPath } from '../lookup/find.js';
import type { DecisionRequest } from './gate.js';

/** `words` are paths, of files or folders, and ids as `id:N`. Returns how many records had a problem. */
export function acceptSignatures(
  archive: Pick<Archive, 'clock' | 'config' | 'store'>,
  words: string[],
  { by, reason, dryRun }: DecisionRequest,
): number {
  const { store, clock } = archive;
  return store.transaction(() => {
    const named = new Set(words.flatMap((word) => recordsNamed(archive, word)));
    const ids = store.signedDocuments.withProblems(clock.now()).filter((id) => named.has(id));
    if (ids.length === 0 || dryRun) return ids.length;
    const subjects = store.records
      .among(ids)
      .map(({ id, objects }): LogSubject => [id, objects[0]?.origin ? null : (lastPathsOf(objects)[0] ?? null)]);
    store.signedDocuments.accept(ids);
    store.state.increase('edits', 1);
    store.log.add({ by, reason, time: clock.now(), action: 'accept-signatures' }, subjects);
    return ids.length;
  });
}

function recordsNamed(archive: Pick<Archive, 'clock' | 'config' | 'store'>, word: string): number[] {
  const { records, files } = archive.store;
  const id = namesId(word) ? idIn(word) : undefined;
  const ids =
    id === undefined
      ? files.recordsUnder(storedPath(archive, word))
      : records.withSeconds([id]).map((record) => record.id);
  if (ids.length === 0)
    throw notFound(id === undefined ? `anything at or under ${storedPath(archive, word)}` : `id ${id}`);
  return ids;
}

/** A bare number is a path here, as it is for a change or removal. */
export function namesId(word: string): boolean {
  return /^id:/i.test(word) && idIn(word) !== undefined;
}
