// Fetches validation data for the signers of documents. An instance serves one pass, and asks each address once.

import { remember } from '../base/collections.js';
import { causeOf, codeOf } from '../base/errors.js';
import { MIB } from '../base/files.js';
import type { Time } from '../base/time.js';
import { DAY, day } from '../base/time.js';
import type { DocumentWithProof, JudgedSignature } from '../evidence/signatures/judge.js';
import { judgeSignatures } from '../evidence/signatures/judge.js';
import type { Question } from '../evidence/signatures/needs.js';
import { questionsOf } from '../evidence/signatures/needs.js';
import type { SignatureCriteria } from '../evidence/signatures/signer.js';
import { speaksOf } from '../evidence/signatures/signer.js';
import type { ValidationData } from '../pki/cms/validation-data.js';
import { bytesIn, itemsIn, mergeValidationData, noValidationData } from '../pki/cms/validation-data.js';
import { fingerprint } from '../pki/digests.js';
import type { CertificateStatus } from '../pki/revocation/revocation.js';
import { isFinal } from '../pki/revocation/revocation.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { CertificatePath } from '../pki/x509/path-defects.js';
import type { Fetching } from './download.js';
import { webAddresses } from './download.js';
import { completePaths } from './issuers.js';
import { fetchStatus } from './revocation.js';

/** A larger CRL is used only where there is no OCSP, since it goes into the record of each of its CA's documents. */
export const BEARABLE_LIST: number = MIB;
/** A CA's next list is waited for if it is due within this time, and this long before the certificate ends. */
const [LONGEST_WAIT, TIME_TO_SPARE] = [14 * DAY, 7 * DAY];

export type Answer = { status: CertificateStatus } | { waitsUntil: Time } | { failure: string };

export interface Collecting extends Fetching {
  /** When each list that proved too large was last fetched, by a fingerprint of its addresses. It is updated. */
  largeLists: Record<string, Time>;
  /** Whether the caller can come back for a CA's next list. */
  canWait: boolean;
}

export class SignerStatuses {
  private readonly shared = { lists: new Map<string, Promise<Buffer[]>>(), deadResponders: new Map<string, unknown>() };
  private readonly answers = new Map<string, Promise<CertificateStatus | string>>();
  private readonly issuers = new Map<string, Promise<Buffer[]>>();
  private readonly knownLarge: Record<string, Time>;

  constructor(
    private readonly criteria: SignatureCriteria,
    private readonly options: Collecting,
  ) {
    this.knownLarge = { ...options.largeLists };
  }

  /** A CRL is preferred: one serves all of a CA's signers, and EU DSS gives up on an OCSP responder that has expired. */
  async answer(question: Question): Promise<Answer> {
    const { certificate, notBefore = -Infinity } = question;
    const { at: now } = this.criteria;
    const fits = (status: CertificateStatus): boolean =>
      isFinal(status.revocation) || speaksOf(status, notBefore, true);
    const key = fingerprint(certificate.crlUrls.join(' '));
    const largeSince = this.knownLarge[key];
    const fetchList = async (): Promise<CertificateStatus | string> => {
      const found = await this.fetch(question, 'crl');
      if (typeof found === 'string') return found;
      if (bytesIn(found.evidence) > BEARABLE_LIST) this.options.largeLists[key] = now;
      else delete this.options.largeLists[key];
      return found;
    };

    let list = largeSince === undefined ? await fetchList() : undefined;
    if (typeof list === 'object' && bytesIn(list.evidence) <= BEARABLE_LIST) {
      if (fits(list)) return { status: list };
      const isSoon = list.freshUntil <= Math.min(now + LONGEST_WAIT, certificate.notAfter - TIME_TO_SPARE);
      if (isSoon && this.options.canWait) return { waitsUntil: list.freshUntil };
    }
    const response = await this.fetch(question, 'ocsp');
    if (typeof response === 'object' && fits(response)) return { status: response };

    // A large list is fetched once a day, unless time is short.
    const nextDay = (largeSince ?? -Infinity) + DAY;
    if (!list && now < nextDay && nextDay <= now + DAY && nextDay < certificate.notAfter - TIME_TO_SPARE)
      return { waitsUntil: nextDay };
    list ??= await fetchList();
    if (typeof list === 'object' && fits(list)) return { status: list };
    return withoutAnswer(certificate, [list, response]);
  }

  /** The certificates above a signer whose path stops short, from the hosts that the configuration allows. */
  issuersOf({ certificates: [signer, ...known] }: CertificatePath, time: Time): Promise<Buffer[]> {
    return remember(this.issuers, signer.id, async () => {
      const [path] = await completePaths(signer, known, this.criteria.signers, time, this.options);
      return path.trusted ? path.certificates.slice(1).map(({ bytes }) => bytes) : [];
    });
  }

  /** Gives the cause in place of a status, which is empty if the certificate names no such source. */
  private fetch(question: Question, only: 'crl' | 'ocsp'): Promise<CertificateStatus | string> {
    const { certificate, above } = question;
    const { criteria, options, shared } = this;
    return remember(this.answers, `${only} ${certificate.id}`, async () => {
      if (webAddresses(only === 'crl' ? certificate.crlUrls : certificate.ocspUrls).length === 0) return '';
      try {
        return await fetchStatus(
          question,
          above,
          { ...criteria, trust: criteria.signers.trust },
          { ...options, only, shared },
        );
      } catch (error) {
        if (codeOf(error) !== 'revocation-unavailable') throw error;
        return causeOf(error);
      }
    });
  }
}

/** `found` are statuses that are too old, and the causes of failures. */
function withoutAnswer({ name, notAfter }: Certificate, found: (CertificateStatus | string)[]): Answer {
  const next = Math.min(...found.map((each) => (typeof each === 'string' ? Infinity : each.freshUntil)));
  // A list may come late, and a pass may fail, so a person is told while the document can still be signed again.
  if (next < notAfter - TIME_TO_SPARE) return { waitsUntil: next };
  const cause =
    next < Infinity
      ? `its CA's next status is due only on ${day(next)}`
      : found.filter(Boolean).join('; ') || 'it names no http address for revocation data';
  return { failure: `no revocation data for "${name}", which expires on ${day(notAfter)}: ${cause}` };
}

export interface Completed {
  judged: JudgedSignature[];
  /** What is still lacking, with the answer if it was asked for. */
  open: { question: Question; answer?: Answer }[];
}

/** Judges a document with what can be fetched for it. Without `asksForStatus`, only missing issuers are fetched. */
export async function judgeWithFetched(
  given: DocumentWithProof,
  criteria: SignatureCriteria,
  statuses: SignerStatuses,
  asksForStatus: boolean,
): Promise<Completed> {
  const { existedAt } = given.proof;
  const data = [...given.proof.data];
  let judged = judgeSignatures(given, criteria);
  const judgeWith = (more: ValidationData): void => {
    if (itemsIn(more).length === 0) return;
    data.push({ data: more });
    judged = judgeSignatures({ ...given, proof: { existedAt, data } }, criteria);
  };

  const certificates: Buffer[] = [];
  for (const { standing, provenAt = criteria.at } of judged) {
    if (standing && !standing.path.trusted) certificates.push(...(await statuses.issuersOf(standing.path, provenAt)));
  }
  judgeWith({ ...noValidationData(), certificates });

  const answers = new Map<string, Answer>();
  for (const question of asksForStatus ? questionsOf(judged, existedAt, criteria.at) : []) {
    answers.set(question.certificate.id, await statuses.answer(question));
  }
  judgeWith(
    mergeValidationData([...answers.values()].flatMap((answer) => ('status' in answer ? answer.status.evidence : []))),
  );
  const open = questionsOf(judged, existedAt, criteria.at).map((question) => ({
    question,
    answer: whenStillOpen(question, answers.get(question.certificate.id)),
  }));
  return { judged, open };
}

/** A status that leaves its question open is of no use, unless it tells of a suspension that may yet be lifted. */
function whenStillOpen({ certificate }: Question, answer: Answer | undefined): Answer | undefined {
  if (!answer || !('status' in answer) || answer.status.revocation) return answer;
  return {
    failure: `the revocation data for "${certificate.name}" rests on a certificate or an algorithm that has ended`,
  };
}
