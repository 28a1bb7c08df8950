// What reading one record's documents comes to: their problems, the data that they gain, and what they wait for.

import type { Config } from '../../config/types.js';
import type { ReportingArchive } from '../../context/run.js';
import type { JudgedSignature, VerifiedSignature } from '../../evidence/signatures/judge.js';
import type { Uncovered } from '../../evidence/signatures/needs.js';
import { questionsOf, uncoveredIn } from '../../evidence/signatures/needs.js';
import { relianceDeadline } from '../../evidence/signatures/reliance.js';
import type { SignatureCriteria } from '../../evidence/signatures/signer.js';
import { nameOfSignature } from '../../evidence/signatures/wording.js';
import type { Problem } from '../../evidence/verifier/remark.js';
import type { Completed, SignerStatuses } from '../../net/signer-statuses.js';
import { judgeWithFetched } from '../../net/signer-statuses.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Examined, SignatureProblem } from '../../store/operations/signed-documents.js';
import type { Circumstance } from './circumstances.js';
import { circumstancesOf } from './circumstances.js';
import type { StoredDocuments } from './stored.js';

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
  const existedAt = documents[0]?.proof.existedAt ?? criteria.at;
  const { judged, open }: Completed = { judged: [], open: [] };
  for (const given of documents) {
    const completed = await judgeWithFetched(given, criteria, statuses, asksForStatus);
    judged.push(...completed.judged);
    open.push(...completed.open);
  }

  const lackingFor = (signature: JudgedSignature): Completed['open'] => {
    const { kind, verdict } = signature.verified;
    const questions =
      kind === 'signature' && verdict !== 'valid' ? questionsOf([signature], existedAt, criteria.at) : [];
    return open.filter(({ question }) =>
      questions.some(({ certificate }) => certificate.id === question.certificate.id),
    );
  };
  const found = [
    // A file that is known to be changed or missing has a finding already.
    ...unread.flatMap(({ object, message }): Found[] =>
      object.absence ? [] : [['unchecked', `it could not be read, to look for signatures: ${message}`]],
    ),
    ...judged.flatMap((signature) => problemsOf(signature.verified, lackingFor(signature))),
  ];
  // Of several problems of one kind, the first is told.
  const problems = new Map(found.toReversed());
  const dependsOn = circumstancesThatMatter(archive.config, stored, problems);
  const uncovered = uncoveredIn(judged, existedAt);
  const coverBy = relianceDeadline(uncovered.reliance, criteria.policy, criteria.at).time;
  const waiting = {
    questions: open.map(({ question }) => question),
    isNeeded: judged.some((each) => lackingFor(each).length > 0),
    notBefore: existedAt,
  };
  return {
    recordId: record.id,
    isSigned: documents.length + unread.length > 0,
    problems,
    uncovered,
    seen: dependsOn.length > 0 ? await circumstancesOf(archive, record, dependsOn) : undefined,
    waiting: open.length > 0 ? waiting : undefined,
    coverBy: Number.isFinite(coverBy) ? coverBy : undefined,
  };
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

const AFTER_FAILURE: Record<string, Circumstance> = { missing: 'files', changed: 'files', cold: 'day' };

function circumstancesThatMatter(
  { revocation }: Config,
  { documents, unread }: StoredDocuments,
  problems: Map<SignatureProblem, string>,
): Circumstance[] {
  const has = (...codes: SignatureProblem[]): boolean => codes.some((code) => problems.has(code));
  const matter = unread.map(({ code }) => AFTER_FAILURE[code] ?? 'pass');
  if (has('broken', 'unchecked') && documents.some(({ document }) => document.detached)) matter.push('files');
  if (has('untrusted', 'revoked', 'unprovable')) matter.push('lists');
  if (has('untrusted') && revocation.issuerHosts.length > 0) matter.push('day');
  return matter;
}
