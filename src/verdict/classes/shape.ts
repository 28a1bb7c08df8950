// When one cohort's verdict speaks for another's.
//
// A million stamps from one signer differ in little but their times, and the verifier asks of a time only on which
// side of certain dates it lies. So cohorts with the same shape have the same verdict, under any policy and trust,
// as long as no such turning point lies between their marks.

import { lastOf } from '../../base/collections.js';
import { CLOCK_TOLERANCE, SECOND } from '../../base/time.js';
import type { Terms } from '../../evidence/verifier/over-time.js';
import { reachOf } from '../../evidence/verifier/revocation-status.js';
import { itemsIn } from '../../pki/cms/validation-data.js';
import { fingerprint } from '../../pki/digests.js';
import { type CertificateStatus, isFinal } from '../../pki/revocation/revocation.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import type { CohortTraits } from '../../store/evidence/cohorts.js';
import type { Force } from '../../store/operations/state.js';
import type { JudgedLink, Verdict } from '../judge.js';

export interface Likeness {
  /** A hash of all that the verdict depends on, other than the marks, the terms and the news. */
  shape: string;
  /** The id of the current chain's first strand, each genTime up to that strand's, and the dates of revocation data that came with the tokens. */
  marks: number[];
  /** Whether revocation data came with its tokens. How far that reaches is part of the shape, and no mark. */
  hasOwnStatuses: boolean;
  /** Where a mark begins to count otherwise: for the first mark, and for the others. */
  turningPoints: { strands: number[]; times: number[] };
}

/** The least and the greatest value of each mark among some cohorts. */
export type Span = [least: number, greatest: number][];

export function likenessOf(verdict: Verdict, terms: Terms, force: Force | undefined): Likeness {
  const { history, links } = verdict;
  const { steps } = lastOf(history.chains);
  // All cohorts under one timestamp renewal share whatever follows it, so later renewals leave their shape as it is.
  const head = links.slice(0, links.length - steps.length + 1);
  const own = new Set(
    [verdict.shared, ...head.map((link) => link.own)].flatMap(({ crls, ocsp }) => [...crls, ...ocsp]),
  );
  const statuses = links.flatMap((link, index) => statusesOf(link).map((found) => ({ ...found, index })));
  const isOwn = ({ status }: { status: CertificateStatus }): boolean =>
    itemsIn(status.evidence).some((item) => own.has(item));
  const anyHold = statuses.some(({ status: { revocation } }) => revocation && !isFinal(revocation));

  const ownStatuses = statuses.filter(isOwn);
  const heard = new Set(ownStatuses.flatMap(({ status }) => itemsIn(status.evidence)));
  const shape = [
    steps[0].strand.nextId,
    [verdict.cohort.syntax, verdict.cohort.imported !== null],
    verdict.shared.certificates.map(fingerprint),
    [verdict.shared.crls.length, verdict.shared.ocsp.length],
    // An item that says nothing now may speak on another path, or under other trust, and not in every member alike.
    own.size > 0 &&
      head.map(({ informed }) => informed.rivals.map(({ path }) => path.certificates.map(({ id }) => id))),
    [...own].some((item) => !heard.has(item)) &&
      [...terms.trust, ...(terms.lists?.completing([...certificatesAbove(head)]) ?? [])].map(({ id }) => id).sort(),
    head.map((link, index) => shapeOf(link, links[index + 1])),
    ownStatuses.map(({ certificate, issuer, status, index }) => {
      const needed = [links[index]?.token.genTime, links[index + 1]?.token.genTime, certificate.notAfter];
      const { signatures, revocation, thisUpdate } = status;
      // Only with a hold does it matter which word is the latest.
      return [
        index,
        certificate.id,
        issuer.id,
        signatures,
        revocation,
        needed.map((time = 0) => reachOf(status) >= time),
        anyHold && thisUpdate,
      ];
    }),
  ];
  const times = [
    terms.at + CLOCK_TOLERANCE + 1,
    ...[...terms.policy.algorithms.values()]
      .flat()
      .flatMap(({ start, end }) => [start ?? -Infinity, (end?.time ?? -Infinity) + 1]),
    ...[...certificatesAbove(links)].flatMap(({ notBefore, notAfter }) => [notBefore, notAfter + 1]),
    ...statuses.flatMap(({ status: { revocation: it } }) =>
      it ? [it.time, it.time + SECOND, it.invalidSince ?? it.time] : [],
    ),
    ...links
      .flatMap(({ informed }) => informed.listed?.services ?? [])
      .flatMap(({ service }) => service.history.map(({ since }) => since)),
    ...statuses.filter((found) => !isOwn(found)).map(({ status }) => reachOf(status) + 1),
  ];
  return {
    shape: fingerprint(JSON.stringify(shape)),
    marks: [
      steps[0].strand.id,
      ...head.map(({ token }) => token.genTime),
      ...ownStatuses.map(({ status }) => status.thisUpdate),
    ],
    hasOwnStatuses: own.size > 0,
    turningPoints: { strands: force ? [force.lastStrandId + 1] : [], times: [...new Set(times)] },
  };
}

function shapeOf(
  { chain, token, stamp, own, frozenId, informed }: JudgedLink,
  next: JudgedLink | undefined,
): unknown[] {
  return [
    chain,
    token.digest,
    informed.path.certificates[0].id,
    informed.signer.tokenSignature,
    stamp.signerId,
    frozenId,
    own.certificates.map(fingerprint),
    [own.crls.length, own.ocsp.length],
    next && token.genTime <= next.token.genTime,
  ];
}

function statusesOf({
  informed,
}: JudgedLink): { certificate: Certificate; issuer: Certificate; status: CertificateStatus }[] {
  return informed.rivals.flatMap(({ statuses }) =>
    statuses.flatMap(({ certificate, issuer, found }) => found.map((status) => ({ certificate, issuer, status }))),
  );
}

function certificatesAbove(links: JudgedLink[]): Set<Certificate> {
  return new Set(links.flatMap(({ informed }) => informed.paths.flatMap(({ certificates }) => certificates)));
}

/** Equal for cohorts that have the same verdict today, and the same plan. */
export function keyOf(likeness: Likeness, traits: CohortTraits): string {
  return fingerprint(JSON.stringify([likeness.shape, floorsOf(likeness, likeness.marks), traitsKey(traits)]));
}

/** The last turning point at or before each mark. */
export function floorsOf({ turningPoints }: Likeness, marks: number[]): number[] {
  return marks.map((mark, index) =>
    pointsFor(turningPoints, index).reduce(
      (floor, point) => (point <= mark && point > floor ? point : floor),
      -Infinity,
    ),
  );
}

export function isWithin(marks: number[], span: Span): boolean {
  return (
    marks.length === span.length &&
    span.every(([least, greatest], index) => least <= (marks[index] ?? NaN) && (marks[index] ?? NaN) <= greatest)
  );
}

/** What the planner goes by, beside the verdict. */
export function traitsKey({ track, digest, keepUntil, hasData, blocked, held, deleted }: CohortTraits): string {
  return `${track} ${digest} ${keepUntil} ${hasData} ${blocked}${held ? ' held' : ''}${deleted ? ' deleted' : ''}`;
}

/** Whether the verdict that gave this likeness also holds for all cohorts of that shape within `span`. */
export function speaksFor({ marks, turningPoints }: Likeness, span: Span): boolean {
  return (
    marks.length === span.length &&
    widened(span, marks).every(([least, greatest], index) =>
      pointsFor(turningPoints, index).every((point) => point <= least || point > greatest),
    )
  );
}

export function widened(span: Span | undefined, marks: number[]): Span {
  return marks.map((mark, index) => {
    const [least, greatest] = span?.[index] ?? [mark, mark];
    return [Math.min(least, mark), Math.max(greatest, mark)];
  });
}

export function parseSpan(text: string | null): Span | undefined {
  try {
    const span: unknown = JSON.parse(text ?? '');
    const isRange = (range: unknown): boolean => Array.isArray(range) && range.length === 2 && range[0] <= range[1];
    return Array.isArray(span) && span.every(isRange) ? (span as Span) : undefined;
  } catch {
    // Its class is then sorted anew.
    return undefined;
  }
}

function pointsFor({ strands, times }: Likeness['turningPoints'], index: number): number[] {
  return index === 0 ? strands : times;
}
