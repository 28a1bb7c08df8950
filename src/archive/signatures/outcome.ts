// What reading one record's documents comes to: their problems, the data that they gain, and what they wait for.

import type { Config } from '../../config/types.js';
import type { ReportingArchive } from '../../context/run.js';
import type { DocumentWithProof, JudgedSignature, VerifiedSignature } from '../../evidence/signatures/judge.js';
import type { Question, Uncovered } from '../../evidence/signatures/needs.js';
import { questionsOf, uncoveredAnswers, uncoveredIn } from '../../evidence/signatures/needs.js';
import { relianceDeadline } from '../../evidence/signatures/reliance.js';
import type { SignatureCriteria } from '../../evidence/signatures/signer.js';
import { nameOfSignature } from '../../evidence/signatures/wording.js';
import type { Problem } from '../../evidence/verifier/remark.js';
import type { Completed, SignerStatuses } from '../../net/signer-statuses.js';
import { judgeWithFetched } from '../../net/signer-statuses.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Examined, SignatureProblem } from '../../store/operations/signed-documents.js';
import type { Store } from '../../store/store.js';
import type { Circumstances } from './circumstances.js';
import { describeCircumstances, hasRecord, listedNamesOf } from './circumstances.js';
import type { StoredDocuments } from './stored.js';
import { filesOf } from './stored.js';

export interface Examining {
  archive: ReportingArchive;
  criteria: SignatureCriteria;
  statuses: SignerStatuses;
  /** Without this, documents that lack a status are left waiting. */
  asksForStatus: boolean;
}

export type Outcome = Examined & { isSigned: boolean; uncovered: Uncovered };

type Found = [code: SignatureProblem, message: string];

export async function outcomeOf(examining: Examining, record: StoredRecord, stored: StoredDocuments): Promise<Outcome> {
  const { archive, criteria, statuses, asksForStatus } = examining;
  const { documents, unread } = stored;
  if (documents.length === 0) return outcomeWithoutDocument(examining, record, stored);
  const existedAt = documents[0]?.proof.existedAt ?? criteria.at;
  const { judged, open }: Completed = { judged: [], open: [] };
  for (const given of documents) {
    const completed = await judgeWithFetched(given, criteria, statuses, asksForStatus);
    judged.push(...completed.judged);
    open.push(...completed.open);
  }

  const lackingFor = (signature: JudgedSignature): Completed['open'] => {
    const questions = canBeMended(signature) ? questionsOf([signature], existedAt, criteria.at) : [];
    return open.filter(({ question }) =>
      questions.some(({ certificate }) => certificate.id === question.certificate.id),
    );
  };
  const found = [
    ...problemsOfUnread(unread),
    ...documents.flatMap((given) => problemsOfContent(archive.store, record, given)),
    ...judged.flatMap((signature) => problemsOf(signature.verified, lackingFor(signature))),
  ];
  // Of several problems of one kind, the first is told.
  const problems = new Map(found.toReversed());
  const matter = circumstancesThatMatter(archive.config, stored, problems, judged);
  const uncovered = uncoveredIn(judged, existedAt);
  const coverBy = relianceDeadline(uncovered.reliance, criteria.policy, criteria.at).time;
  const waiting = {
    questions: open.map(({ question }) => question),
    isNeeded: judged.some((each) => lackingFor(each).length > 0),
    notBefore: existedAt,
  };
  return {
    recordId: record.id,
    isSigned: true,
    problems,
    uncovered,
    seen: matter && (await describeCircumstances(examining, record, matter)),
    waiting: open.length > 0 ? waiting : undefined,
    coverBy: Number.isFinite(coverBy) ? coverBy : undefined,
  };
}

/** Whether a status could make the signature valid: its signer's, or that of a timestamp which would prove it older. */
function canBeMended({ verified: { kind, verdict, problems }, timestamps }: JudgedSignature): boolean {
  const isOpen = ({ code }: Problem): boolean => /^(revocation-|suspended|no-content|policy-stale)/.test(code);
  return kind === 'signature' && verdict !== 'valid' && (timestamps.length > 0 || problems.every(isOpen));
}

/** A file may go while it waits, and somebody may still have its bytes. So what it was known to lack is still collected. */
async function outcomeWithoutDocument(
  examining: Examining,
  record: StoredRecord,
  stored: StoredDocuments,
): Promise<Outcome> {
  const { archive, criteria, statuses, asksForStatus } = examining;
  const { waiting, coverBy, wasFinished } = archive.store.signedDocuments.earlier(record.id);
  const open: Question[] = [];
  const answered: [Question, CertificateStatus][] = [];
  for (const question of waiting?.questions.filter(({ certificate }) => certificate.notAfter >= criteria.at) ?? []) {
    const answer = asksForStatus ? await statuses.answer(question) : undefined;
    if (answer && 'status' in answer) answered.push([question, answer.status]);
    else open.push(question);
  }
  // A document whose work is done may go cold or be taken away, as any other file may.
  const problems = new Map(wasFinished ? [] : problemsOfUnread(stored.unread));
  const matter = wasFinished ? undefined : circumstancesThatMatter(archive.config, stored, problems, []);
  return {
    recordId: record.id,
    isSigned: stored.unread.length + open.length + answered.length > 0,
    problems,
    uncovered: uncoveredAnswers(answered),
    seen: matter && (await describeCircumstances(examining, record, matter)),
    waiting: waiting && open.length > 0 ? { ...waiting, questions: open } : undefined,
    coverBy,
  };
}

/** A file that is known to be changed or missing has a finding already. */
function problemsOfUnread(unread: StoredDocuments['unread']): Found[] {
  return unread.flatMap(({ object, message }): Found[] =>
    object.absence ? [] : [['unchecked', `it could not be read, to look for signatures: ${message}`]],
  );
}

/** Once the signature's hash algorithm has ended, only a record of the content shows that it is what was signed. */
function problemsOfContent(store: Store, record: StoredRecord, { content }: DocumentWithProof): Found[] {
  if (!content || content.existedAt !== undefined || filesOf(record).some(({ label }) => label === content.file))
    return [];
  return hasRecord(store, content.file)
    ? []
    : [['unchecked', 'the file that it signs has no record, and needs one too']];
}

/** `lacking` are the statuses that can still be asked for, and that may make the signature valid. */
function problemsOf(verified: VerifiedSignature, lacking: Completed['open']): Found[] {
  const { kind, integrity, problems } = verified;
  const tell = (code: SignatureProblem, problem: Problem | undefined): Found[] =>
    problem ? [[code, `${nameOfSignature(verified)}: ${problem.message}`]] : [];
  const withCode = (...codes: string[]): Problem | undefined => problems.find(({ code }) => codes.includes(code));

  if (integrity === 'broken') return tell('broken', problems[0]);
  // The record's own timestamps take over from a document's.
  if (kind === 'timestamp') return [];
  const told = [
    ...(integrity === 'unchecked'
      ? tell(problems[0]?.code === 'unsupported' ? 'unsupported' : 'unchecked', problems[0])
      : []),
    ...tell('untrusted', withCode('untrusted')),
    ...tell('revoked', withCode('revoked', 'suspended')),
  ];
  const failures = lacking.flatMap(({ answer }): Found[] =>
    answer && 'failure' in answer ? [['unavailable', answer.failure]] : [],
  );
  if (told.length > 0 || lacking.length > 0) return [...told, ...failures];
  return tell(
    'unprovable',
    problems.find(({ code }) => code !== 'policy-stale'),
  );
}

function circumstancesThatMatter(
  { revocation }: Config,
  { documents, unread }: StoredDocuments,
  problems: Map<SignatureProblem, string>,
  judged: JudgedSignature[],
): Circumstances | undefined {
  const has = (...codes: SignatureProblem[]): boolean => codes.some((code) => problems.has(code));
  const failures = new Set(unread.map(({ code }) => (code === 'changed' ? 'missing' : code)));
  const matter: Circumstances = {};
  if (has('untrusted', 'revoked', 'unprovable')) matter.listed = listedNamesOf(judged);
  if (failures.delete('missing') || (has('broken', 'unchecked') && documents.some(({ document }) => document.detached)))
    matter.files = true;
  if (failures.delete('cold') || (has('untrusted') && revocation.issuerHosts.length > 0)) matter.retry = 'day';
  if (failures.size > 0) matter.retry = 'pass';
  return Object.keys(matter).length > 0 ? matter : undefined;
}
