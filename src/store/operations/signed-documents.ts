// The work that is left on the records of signed documents, and what is wrong with their signatures. No verdict goes by
// these tables: the signatures are judged afresh from the document and the record.

import { nonEmpty } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Config } from '../../config/types.js';
import type { Question } from '../../evidence/signatures/needs.js';
import { parseCertificate } from '../../pki/x509/certificate.js';
import { found } from '../damage.js';
import type { Blobs } from '../evidence/blobs.js';
import type { Sql } from '../sqlite/sql.js';
import type { State } from './state.js';

export const SIGNATURE_PROBLEMS = [
  'broken',
  'revoked',
  'untrusted',
  'unavailable',
  'unprovable',
  'unchecked',
  'unsupported',
] as const;
export type SignatureProblem = (typeof SIGNATURE_PROBLEMS)[number];

/** The problem that needs nobody under this configuration, if there is one. */
export function expectedProblem({ signatures }: Pick<Config, 'signatures'>): SignatureProblem | undefined {
  return signatures?.unsupported === 'expected' ? 'unsupported' : undefined;
}

/** What reading a record's documents has shown. */
export interface Examined {
  recordId: number;
  problems: Map<SignatureProblem, string>;
  /** A fingerprint of what the problems may depend on. The documents are read again once it changes. */
  seen?: string;
  waiting?: {
    questions: Question[];
    /** Whether some signature is not valid without the answers. */
    isNeeded: boolean;
    notBefore: Time;
  };
  /** By when a timestamp must cover the data that was collected. */
  coverBy?: Time;
}

/** A question as it is stored: the blobs of its certificate and of the path above, and whether it is about a signer. */
type StoredQuestion = [path: number[], isSigner: boolean];

/** Nothing is done or said about a record that is in the bin, or is no longer needed. */
const live = (
  table: string,
): string => `${table} CROSS JOIN records r ON r.id = record_id CROSS JOIN cohorts c ON c.id = r.cohort_id
  AND c.deleted IS NULL AND (c.held IS NOT NULL OR c.keep_until IS NULL OR c.keep_until >= @now)`;
const DOCUMENTS = live('signed_documents');
const OPEN_PROBLEMS = `${live('signature_problems INDEXED BY open_signature_problems')} WHERE accepted IS NULL`;
/** The value of `unread` for a document whose work was done, and that is read again only under new settings. */
const ONLY_TO_CONFIRM = 2;
const AMONG = 'record_id IN (SELECT value FROM json_each(@ids))';

export class SignedDocuments {
  constructor(
    private readonly sql: Sql,
    private readonly blobs: Blobs,
    private readonly state: State,
  ) {}

  has(recordId: number): boolean {
    return this.sql.value('SELECT 1 FROM signed_documents WHERE record_id = ?', recordId) !== undefined;
  }

  recordIds(): number[] {
    return this.sql.bulk<[number]>('record_id', 'signed_documents').flat();
  }

  /** All records up to this id have been searched for signatures. */
  searchedUpTo(): number {
    return this.state.get('signaturesSearched') ?? 0;
  }

  /** Notes that the records from `after` up to `last` have been searched, and which of them may be signed. */
  noteSearched(after: number, last: number, signed: number[]): void {
    this.sql.transaction(() => {
      this.markUnread(signed);
      if (after <= this.searchedUpTo() && last > this.searchedUpTo()) this.state.set('signaturesSearched', last);
    });
  }

  /** For a record that has just been given its data, or has it back after its loss was accepted. */
  noteNewData(recordId: number): void {
    if (recordId <= this.searchedUpTo()) this.markUnread([recordId]);
  }

  markUnread(ids: number[]): void {
    if (ids.length === 0) return;
    const text = `INSERT INTO signed_documents (record_id, unread) SELECT id, 1 FROM records WHERE id IN (SELECT value FROM json_each(?))
      ON CONFLICT DO UPDATE SET unread = 1`;
    this.sql.transaction(() => this.sql.run(text, JSON.stringify(ids)));
  }

  /** Has the documents read again whose work is not done or, with `all`, the others too. */
  reopen(scope: 'unfinished' | 'all'): void {
    this.sql.run('UPDATE signed_documents SET unread = 1 WHERE seen IS NOT NULL OR questions_id IS NOT NULL');
    if (scope === 'all') this.sql.run(`UPDATE signed_documents SET unread = ${ONLY_TO_CONFIRM} WHERE unread IS NULL`);
  }

  /** What was concluded under a clock that ran ahead does not stand. */
  reopenReadAfter(time: Time): void {
    const text = 'UPDATE signed_documents SET unread = 1 WHERE seen IS NOT NULL AND read_at > ?';
    this.sql.transaction(() => this.sql.run(text, time));
  }

  /** What was known of a record before it was to be read again. */
  earlier(recordId: number): Pick<Examined, 'waiting' | 'coverBy'> & { wasFinished: boolean } {
    const text =
      'SELECT unread, questions_id, not_before, is_needed, cover_by FROM signed_documents WHERE record_id = ?';
    const [[unread, id, notBefore, isNeeded, coverBy] = []] = this.sql.tuples<(number | null)[]>(text, recordId);
    const waiting =
      id && notBefore ? { questions: this.questions(id, notBefore), notBefore, isNeeded: isNeeded === 1 } : undefined;
    return { waiting, coverBy: coverBy ?? undefined, wasFinished: unread === ONLY_TO_CONFIRM };
  }

  /** Whether the record's documents have been read, have no problem, and lack nothing that they need. */
  isSound(recordId: number): boolean {
    const text = `SELECT 1 FROM signed_documents d WHERE record_id = ? AND unread IS NOT 1 AND (questions_id IS NULL OR is_needed = 0)
      AND NOT EXISTS (SELECT 1 FROM signature_problems p WHERE p.record_id = d.record_id)`;
    return this.sql.value(text, recordId) !== undefined;
  }

  /** The unread records that have a timestamp, in the order of their ids. */
  unread(after: number, limit: number, now: Time): number[] {
    const text = `SELECT record_id FROM ${DOCUMENTS} WHERE unread IS NOT NULL AND record_id > @after AND c.strand_id IS NOT NULL ORDER BY record_id LIMIT @limit`;
    return this.sql.tuples<[number]>(text, { after, limit, now }).flat();
  }

  /** Call inside a transaction. A problem that has been accepted stays so for as long as it lasts. */
  save({ recordId, problems, seen, waiting, coverBy }: Examined, now: Time): void {
    const ends = waiting?.questions.map(({ certificate }) => certificate.notAfter);
    const text = `UPDATE signed_documents SET (unread, read_at, seen, questions_id, is_needed, not_before, collect_by, cover_by)
      = (NULL, ?, ?, ?, ?, ?, ?, ?) WHERE record_id = ?`;
    const work =
      waiting && ends
        ? [this.putQuestions(waiting.questions), Number(waiting.isNeeded), waiting.notBefore, Math.min(...ends)]
        : [null, null, null, null];
    if (this.sql.run(text, now, seen ?? null, ...work, coverBy ?? null, recordId) === 0) return;
    const codes = JSON.stringify([...problems.keys()]);
    this.sql.run(
      'DELETE FROM signature_problems WHERE record_id = ? AND code NOT IN (SELECT value FROM json_each(?))',
      recordId,
      codes,
    );
    for (const [code, message] of problems) {
      this.sql.run(
        'INSERT INTO signature_problems VALUES (?, ?, ?, NULL) ON CONFLICT DO UPDATE SET message = excluded.message',
        recordId,
        code,
        message,
      );
    }
  }

  /** For a record whose documents have turned out not to be signed. Call inside a transaction. */
  remove(recordId: number): void {
    for (const table of ['signed_documents', 'signature_problems'])
      this.sql.run(`DELETE FROM ${table} WHERE record_id = ?`, recordId);
  }

  /** Takes over what another database has accepted of a record, whose documents are then read here. */
  adopt(other: SignedDocuments, thereId: number, hereId: number): void {
    const text = 'SELECT code, message FROM signature_problems WHERE record_id = ? AND accepted IS NOT NULL';
    for (const [code, message] of other.sql.tuples<[string, string]>(text, thereId)) {
      this.sql.run('REPLACE INTO signature_problems VALUES (?, ?, ?, 1)', hereId, code, message);
    }
    if (other.has(thereId)) this.markUnread([hereId]);
  }

  private putQuestions(questions: Question[]): number {
    const stored = questions.map(
      ({ certificate, above, notBefore }): StoredQuestion => [
        [certificate, ...above].map(({ bytes }) => this.blobs.put(bytes)),
        notBefore !== undefined,
      ],
    );
    return this.blobs.put(JSON.stringify(stored));
  }

  /** The sets of questions that documents wait for, each with the earliest time that an answer could serve. */
  waitingFor(now: Time): { id: number; notBefore: Time }[] {
    const text = `SELECT questions_id id, min(not_before) notBefore FROM ${DOCUMENTS} WHERE questions_id IS NOT NULL AND unread IS NULL GROUP BY 1`;
    return this.sql.all(text, { now });
  }

  questions(id: number, notBefore: Time): Question[] {
    return (JSON.parse(this.blobs.get(id).toString()) as StoredQuestion[]).map(([path, isSigner]) => {
      const [certificate, ...rest] = path.map((blobId) => parseCertificate(this.blobs.get(blobId)));
      const above = nonEmpty(rest, 'a stored path');
      return {
        certificate: found(certificate, 'a certificate'),
        issuer: above[0],
        above,
        ...(isSigner && { notBefore }),
      };
    });
  }

  /**
   * Has the documents read again that wait for these questions, and whose first timestamp is before `time`. An answer
   * that only tells of a suspension is no news to those that are known to have one.
   */
  wake(questionsId: number, time: Time, isSuspension = false): void {
    const text = `UPDATE signed_documents AS d SET unread = 1 WHERE questions_id = ? AND not_before < ?
      AND NOT (? AND EXISTS (SELECT 1 FROM signature_problems p WHERE p.record_id = d.record_id AND code = 'revoked'))`;
    this.sql.transaction(() =>
      this.sql.run(text, questionsId, Math.min(time, Number.MAX_SAFE_INTEGER), Number(isSuspension)),
    );
  }

  /** Notes why these questions have no answer, or that nothing but waiting is needed. */
  noteFailure(questionsId: number, message: string | undefined): void {
    const waiting = 'SELECT record_id FROM signed_documents WHERE questions_id = ? AND is_needed = 1';
    this.sql.transaction(() => {
      if (message === undefined) {
        this.sql.run(
          `DELETE FROM signature_problems WHERE code = 'unavailable' AND accepted IS NULL AND record_id IN (${waiting})`,
          questionsId,
        );
        return;
      }
      const text = `INSERT INTO signature_problems SELECT record_id, 'unavailable', ?, NULL FROM (${waiting}) WHERE true
        ON CONFLICT DO UPDATE SET message = excluded.message WHERE message <> excluded.message`;
      this.sql.run(text, message, questionsId);
    });
  }

  /** Stops asking on behalf of documents that are valid without the answers, and were last read before `time`. */
  giveUpBefore(time: Time, now: Time): void {
    const text = `UPDATE signed_documents SET (questions_id, collect_by, read_at, seen) = (NULL, NULL, ?, ifnull(seen, '{}'))
      WHERE questions_id IS NOT NULL AND is_needed = 0 AND read_at < ?`;
    this.sql.transaction(() => this.sql.run(text, now, time));
  }

  /** The documents with a problem that may have ended, those first that have been left alone the longest. */
  doubted(limit: number, now: Time): { recordId: number; seen: string }[] {
    return this.sql.all(
      `SELECT record_id recordId, seen FROM ${DOCUMENTS} WHERE seen IS NOT NULL AND unread IS NULL ORDER BY read_at LIMIT @limit`,
      { limit, now },
    );
  }

  noteUnchanged(ids: number[], now: Time): void {
    this.sql.transaction(() =>
      this.sql.run(`UPDATE signed_documents SET read_at = @now WHERE ${AMONG}`, { ids: JSON.stringify(ids), now }),
    );
  }

  /** The documents whose data had to be covered by now. */
  pastCoverBy(limit: number, now: Time): { recordId: number; cohortId: number; coverBy: Time }[] {
    const text = `SELECT record_id recordId, cohort_id cohortId, cover_by coverBy FROM signed_documents CROSS JOIN records ON id = record_id WHERE cover_by < ? LIMIT ?`;
    return this.sql.all(text, now, limit);
  }

  forgetCoverBy(ids: number[]): void {
    this.sql.transaction(() =>
      this.sql.run(`UPDATE signed_documents SET cover_by = NULL WHERE ${AMONG}`, { ids: JSON.stringify(ids) }),
    );
  }

  /** How many records wait to be read or for validation data, and how many have each problem that is not accepted. */
  counts(now: Time): { waiting: number; problems: Record<SignatureProblem, number> } {
    const amount = (condition: string): number =>
      this.sql.value<number>(`SELECT count(*) FROM ${DOCUMENTS} WHERE ${condition}`, { now }) ?? 0;
    const found = new Map(
      this.sql.tuples<[string, number]>(`SELECT code, count(*) FROM ${OPEN_PROBLEMS} GROUP BY code`, { now }),
    );
    return {
      waiting: amount('unread IS NOT NULL') + amount('questions_id IS NOT NULL AND is_needed = 1 AND unread IS NULL'),
      problems: Object.fromEntries(SIGNATURE_PROBLEMS.map((code) => [code, found.get(code) ?? 0])) as Record<
        SignatureProblem,
        number
      >,
    };
  }

  /** By when the records that wait must have their validation data. */
  collectDeadlines(now: Time): { time: Time; records: number }[] {
    return this.sql.all(
      `SELECT collect_by time, count(*) records FROM ${DOCUMENTS} WHERE questions_id IS NOT NULL AND is_needed = 1 GROUP BY 1`,
      { now },
    );
  }

  first(code: SignatureProblem, limit: number, now: Time): { recordId: number; message: string }[] {
    return this.sql.all(`SELECT record_id recordId, message FROM ${OPEN_PROBLEMS} AND code = @code LIMIT @limit`, {
      code,
      limit,
      now,
    });
  }

  /** The records with a problem that is not accepted, and is not of the kind that is `expected`. */
  withProblems(now: Time, expected?: SignatureProblem): number[] {
    const text = `SELECT DISTINCT record_id FROM ${OPEN_PROBLEMS} AND code IS NOT @expected ORDER BY 1`;
    return this.sql.tuples<[number]>(text, { now, expected: expected ?? null }).flat();
  }

  problemsOf(recordId: number): { code: SignatureProblem; message: string; accepted: boolean }[] {
    return this.sql
      .tuples<[SignatureProblem, string, number | null]>(
        'SELECT code, message, accepted FROM signature_problems WHERE record_id = ?',
        recordId,
      )
      .map(([code, message, accepted]) => ({ code, message, accepted: accepted !== null }));
  }

  /** Call inside a transaction. */
  accept(ids: number[]): void {
    this.sql.run(`UPDATE signature_problems SET accepted = 1 WHERE ${AMONG}`, { ids: JSON.stringify(ids) });
  }
}
