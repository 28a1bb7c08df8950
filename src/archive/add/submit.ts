// Records that a client asks for by digest or by upload. A retry finds the record that the first try made.

import { remember } from '../../base/collections.js';
import { ErsdError, required } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import { type Digest, fingerprint, formatHash, type Hashes } from '../../pki/digests.js';
import type { NewRecord } from '../../store/evidence/record.js';
import type { SubmissionRow } from '../../store/operations/submissions.js';
import { type IncomingObject, Intake } from './intake.js';
import type { RecordOptions } from './options.js';
import type { AddResult } from './result.js';

export interface Submission extends RecordOptions {
  objects: IncomingObject[];
  /** The client's name, which is empty for the command line. */
  client: string;
  /** The client's idempotency key. With `content`, the same content is the same submission. */
  key?: { text: string } | 'content';
}

export interface Submitted {
  id: number;
  /** True if the record was there already. */
  repeated: boolean;
}

export function digestObject(hashes: Hashes): IncomingObject {
  return { size: 0, mtime: 0, ctime: 0, reading: 'bytes', hashes };
}

/** Makes one record for each list of objects, unless the same list was added before. One refusal refuses all lists. */
export function addByContent(
  archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'store'>,
  lists: IncomingObject[][],
  options: RecordOptions,
  result: AddResult,
): void {
  if (lists.length === 0) return;
  const submissions = lists.map((objects): Submission => ({ ...options, objects, client: '', key: 'content' }));
  archive.store.transaction(() => {
    for (const outcome of submitAll(archive, submissions)) {
      if (outcome instanceof ErsdError) throw outcome;
      result[outcome.repeated ? 'unchanged' : 'added']++;
    }
  });
}

/**
 * All submissions share one commit. A client's mistake fails its own submission only; a failure of the store throws.
 */
export function submitAll(
  archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'store'>,
  submissions: Submission[],
): (Submitted | ErsdError)[] {
  const { store, clock } = archive;
  const intakes = new Map<string, Intake>();
  const records: NewRecord[] = [];
  const rows = new Map<string, SubmissionRow>();

  const take = (submission: Submission, firstId: number): Submitted => {
    const { objects, client } = submission;
    const options = optionsOf(submission);
    const intake = remember(intakes, JSON.stringify(options), () => new Intake(archive, submission));
    const row = submission.key && rowFor(submission, submission.key, options);
    const earlier = row && (rows.get(`${client}\0${row.key}`) ?? store.submissions.byKey(client, row.key));
    if (earlier && earlier.content !== row.content) {
      throw new ErsdError('conflict', 'this idempotency key was used for another submission');
    }
    if (earlier) return { id: earlier.recordId, repeated: true };
    const recordId = firstId + records.length;
    records.push(...intake.records(objects));
    if (row) rows.set(`${client}\0${row.key}`, { ...row, recordId });
    return { id: recordId, repeated: false };
  };

  store.checkPresent();
  return store.transaction(() => {
    const firstId = store.records.nextId();
    const outcomes = submissions.map((submission) => {
      try {
        return take(submission, firstId);
      } catch (error) {
        if (error instanceof ErsdError && error.code !== 'internal') return error;
        throw error;
      }
    });
    store.records.add(records, clock.now());
    for (const row of rows.values()) store.submissions.add(row);
    return outcomes;
  });
}

function optionsOf({ syntax, keepUntil, encryption }: Submission): unknown[] {
  return [syntax, keepUntil, encryption?.type, encryption?.value.toString('base64')];
}

function rowFor(
  { client, objects }: Submission,
  key: NonNullable<Submission['key']>,
  options: unknown[],
): Omit<SubmissionRow, 'recordId'> {
  const imprints = objects.map(imprintOf);
  const content = fingerprint(JSON.stringify([...options, imprints]));
  return key === 'content'
    ? { client, content, key: `content:${content}`, imprint: imprints[0] ?? null }
    : { client, content, key: `key:${key.text}`, imprint: null };
}

/** The hash by which a client can name an object: SHA-256 if it gave several. */
function imprintOf(object: IncomingObject): string | undefined {
  const hashes = object.identity ?? object.hashes;
  const [digest] = hashes.sha256 ? ['sha256' as const] : (Object.keys(hashes).sort() as Digest[]);
  return digest && formatHash(digest, required(hashes[digest], 'a hash'));
}
