// Works through the documents that are to be read, some thousands to a commit.

import { inChunks, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { MINUTE } from '../../base/time.js';
import { isDamage } from '../../store/damage.js';
import { sizeOf } from '../../store/evidence/record.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { Judge } from '../../verdict/judge.js';
import { commitOutcomes } from './commit.js';
import type { Examining, Outcome } from './outcome.js';
import { outcomeOf } from './outcome.js';
import type { DocumentReader } from './reader.js';
import { withDocumentReader } from './reader.js';
import { documentsOf } from './stored.js';

/**
 * Documents of one commit share their strands, so commits are far apart. But the certificates of some OCSP responders
 * last only ten minutes, and their answers must be covered within those.
 */
const [RECORDS_TO_A_COMMIT, TIME_TO_A_COMMIT] = [10_000, 3 * MINUTE];
const [RECORDS_AT_ONCE, BYTES_AT_ONCE] = [50, 32 * MIB];

/** `afterJoining` is called after each commit in which records have gained validation data. */
export function examineUnread(examining: Examining, afterJoining?: () => Promise<void>): Promise<void> {
  const { archive } = examining;
  const { store, clock, progress } = archive;
  const { waiting: total } = store.signedDocuments.counts(clock.now());
  return withDocumentReader(async (reader) => {
    let [done, after] = [0, 0];
    for (;;) {
      const ids = store.signedDocuments.unread(after, RECORDS_TO_A_COMMIT, clock.now());
      if (ids.length === 0) return;
      const { outcomes, lastId } = await examineSome(examining, reader, ids, (records) => {
        done += records;
        progress('Checking signatures', done, Math.max(total, done));
      });
      after = lastId;
      if (commitOutcomes(archive, outcomes) === 0) continue;
      await sortCohorts(archive);
      await afterJoining?.();
    }
  });
}

/** Stops before the end of `ids` if it is time for a commit. */
async function examineSome(
  examining: Examining,
  reader: DocumentReader,
  ids: number[],
  onDone: (records: number) => void,
): Promise<{ outcomes: Outcome[]; lastId: number }> {
  const { archive } = examining;
  const judge = new Judge(archive);
  const outcomes: Outcome[] = [];
  const end = performance.now() + TIME_TO_A_COMMIT;
  for (const page of inChunks(
    archive.store.records.among(ids),
    RECORDS_AT_ONCE,
    (record) => sizeOf(record) / BYTES_AT_ONCE,
  )) {
    const read = await Promise.all(
      page.map((record) => documentsOf(archive, { reader, judge }, record, true).catch(unlessDamage)),
    );
    for (const [record, found] of zip(page, read)) {
      // Nothing can be concluded while the clock is behind the record's timestamps.
      const isJudgeable = found?.documents.every(({ proof }) => proof.existedAt !== undefined);
      if (found && isJudgeable) outcomes.push(await outcomeOf(examining, record, found));
    }
    onDone(page.length);
    archive.signal?.throwIfAborted();
    if (performance.now() > end) return { outcomes, lastId: required(page.at(-1), 'a record').id };
  }
  return { outcomes, lastId: required(ids.at(-1), 'an id') };
}

/** A record whose evidence is damaged has a finding of its own, and stays unread. */
function unlessDamage(error: unknown): undefined {
  if (isDamage(error)) return undefined;
  throw error;
}
