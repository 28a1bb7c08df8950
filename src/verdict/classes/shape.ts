// When one cohort's verdict speaks for another's.
//
// A million stamps from one signer differ in little but their times. So a cohort is described by its marks, which are
// those times, and by its shape, which is a hash of all else that the verdict depends on. Cohorts of one shape have the
// same verdict, under any policy and trust, as long as none of the verifier's turning points lies between their marks.

import { lastOf } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Criteria } from '../../evidence/verifier/over-time.js';
import { reachOf } from '../../evidence/verifier/revocation-status.js';
import { statusesConsidered, turningPointsOf } from '../../evidence/verifier/turning-points.js';
import { itemsIn } from '../../pki/cms/validation-data.js';
import { fingerprint } from '../../pki/digests.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import { isFinal } from '../../pki/revocation/revocation.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import type { Issuance } from '../../pki/x509/path.js';
import type { Force } from '../../store/operations/state.js';
import { forceChanges } from '../../store/operations/state.js';
import type { JudgedTimestamp, Verdict } from '../judge.js';
import type { Marks, Span, TurningPoints } from './marks.js';
import { hasTurningPoint, joinSpans, spanOf } from './marks.js';

export interface ShapeAndMarks {
  shape: string;
  marks: Marks;
  turningPoints: TurningPoints;
  /** Whether revocation data came with the cohort's tokens. How far it reaches is part of the shape, and no mark. */
  hasOwnStatuses: boolean;
}

export function shapeAndMarksOf(verdict: Verdict, criteria: Criteria, force: Force | undefined): ShapeAndMarks {
  const { cohort, history, timestamps, shared } = verdict;
  const { steps } = lastOf(history.chains);
  // All cohorts under one timestamp renewal share whatever follows it, so later renewals leave their shape as it is.
  const head = timestamps.slice(0, timestamps.length - steps.length + 1);
  const own = new OwnRevocationData(verdict, head);
  const shape = [
    steps[0].strand.nextId,
    [cohort.syntax, cohort.imported !== null],
    shared.certificates.map(fingerprint),
    [shared.crls.length, shared.ocsp.length],
    ...own.circumstances(criteria),
    head.map((timestamp, index) => shapeOfTimestamp(timestamp, timestamps[index + 1])),
    own.shapes(),
    // The planner goes by this. In a longer chain, the link after the first strand stands for it.
    ...(steps.length === 1 && verdict.uncovered ? [verdict.uncovered] : []),
  ];
  const informed = timestamps.map((timestamp) => timestamp.informed);
  return {
    shape: fingerprint(JSON.stringify(shape)),
    marks: { firstStrandId: steps[0].strand.id, times: [...head.map(({ token }) => token.genTime), ...own.dates()] },
    turningPoints: {
      strandIds: force ? forceChanges(force) : [],
      times: turningPointsOf(informed, criteria, (status) => own.includes(status)),
    },
    hasOwnStatuses: !own.isEmpty,
  };
}

/** Whether the verdict on this cohort also holds for all cohorts of its shape within `span`. */
export function speaksFor({ marks, turningPoints }: ShapeAndMarks, span: Span): boolean {
  return (
    marks.times.length === span.least.times.length && !hasTurningPoint(joinSpans(span, spanOf(marks)), turningPoints)
  );
}

function shapeOfTimestamp(
  { chain, token, stamp, own, frozenId, informed }: JudgedTimestamp,
  next: JudgedTimestamp | undefined,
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

/** The CRLs and OCSP responses that came with a cohort's tokens. Each member of a class may have others. */
class OwnRevocationData {
  private readonly items: Set<Buffer>;
  /** What the items say, each with the number of the timestamp that it is about. */
  private readonly statuses: (Issuance & { status: CertificateStatus; index: number })[];
  private readonly anyHold: boolean;

  constructor(
    private readonly verdict: Verdict,
    private readonly head: JudgedTimestamp[],
  ) {
    this.items = new Set(
      [verdict.shared, ...head.map(({ own }) => own)].flatMap(({ crls, ocsp }) => [...crls, ...ocsp]),
    );
    const all = verdict.timestamps.flatMap(({ informed }, index) =>
      statusesConsidered(informed).map((found) => ({ ...found, index })),
    );
    this.statuses = all.filter(({ status }) => this.includes(status));
    this.anyHold = all.some(({ status: { revocation } }) => revocation && !isFinal(revocation));
  }

  get isEmpty(): boolean {
    return this.items.size === 0;
  }

  includes(status: CertificateStatus): boolean {
    return itemsIn(status.evidence).some((item) => this.items.has(item));
  }

  dates(): Time[] {
    return this.statuses.map(({ status }) => status.thisUpdate);
  }

  /** An item that says nothing now may speak on another path, or under other trust, and not in every member alike. */
  circumstances({ trust, lists }: Criteria): unknown[] {
    const idsOf = (certificates: Certificate[]): string[] => certificates.map(({ id }) => id);
    const heard = new Set(this.statuses.flatMap(({ status }) => itemsIn(status.evidence)));
    const above = new Set(
      this.head.flatMap(({ informed }) => informed.paths.flatMap(({ certificates }) => certificates)),
    );
    return [
      !this.isEmpty &&
        this.head.map(({ informed }) => informed.alternatives.map(({ path }) => idsOf(path.certificates))),
      [...this.items].some((item) => !heard.has(item)) &&
        idsOf([...trust, ...(lists?.completing([...above]) ?? [])]).sort(),
    ];
  }

  shapes(): unknown[] {
    const { timestamps } = this.verdict;
    return this.statuses.map(({ certificate, issuer, status, index }) => {
      const needed = [timestamps[index]?.token.genTime, timestamps[index + 1]?.token.genTime, certificate.notAfter];
      const reaches = needed.map((time = 0) => reachOf(status) >= time);
      // Only with a hold does it matter which status is the latest.
      return [
        index,
        certificate.id,
        issuer.id,
        status.signatures,
        status.revocation,
        reaches,
        this.anyHold && status.thisUpdate,
      ];
    });
  }
}
