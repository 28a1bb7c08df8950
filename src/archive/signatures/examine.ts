// Works through the documents that are to be read, and joins the validation data that they gain to their records.

import { inChunks, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { count } from '../../base/text.js';
import { MINUTE } from '../../base/time.js';
import type { ReportingArchive } from '../../context/run.js';
import { note } from '../../context/run.js';
import { itemsIn } from '../../pki/cms/validation-data.js';
import { isDamage } from '../../store/damage.js';
import { sizeOf } from '../../store/evidence/record.js';
import { joinSignatureData } from '../../store/evidence/signature-data.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { Judge } from '../../verdict/judge.js';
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
      if (commit(archive, outcomes) === 0) continue;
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
    for (const [record, found] of zip(page, read)) if (found) outcomes.push(await outcomeOf(examining, record, found));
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

/** Returns how many records have gained validation data. */
function commit(archive: ReportingArchive, outcomes: Outcome[]): number {
  const { store, clock, log } = archive;
  const joinings = outcomes.flatMap(({ recordId, uncovered }) =>
    itemsIn(uncovered.data).length > 0 ? { recordId, uncovered } : [],
  );
  const joined = store.transaction(() => {
    // A forced renewal knows its records by their strands, so until it has ended they keep those.
    const postponed = new Set(store.state.get('force') ? joinings.map(({ recordId }) => recordId) : []);
    const { joined, full } = joinSignatureData(store, postponed.size > 0 ? [] : joinings);
    for (const outcome of outcomes.filter(({ recordId }) => !postponed.has(recordId))) {
      if (full.has(outcome.recordId))
        outcome.problems.set('unprovable', 'its record has no room for the validation data of all its signers');
      if (outcome.isSigned) store.signedDocuments.save(outcome, clock.now());
      else store.signedDocuments.remove(outcome.recordId);
    }
    return joined;
  });
  const troubled = outcomes.filter(
    ({ recordId, problems }) =>
      problems.size > 0 && store.signedDocuments.problemsOf(recordId).some(({ accepted }) => !accepted),
  );
  if (troubled.length > 0)
    note(
      archive,
      'warnings',
      `${count(troubled.length, 'record')} with a signature that needs a person; "ersd status" says why`,
    );
  if (joined > 0) log.info({ records: joined }, 'validation data collected for signed documents');
  return joined;
}
