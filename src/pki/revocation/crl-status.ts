// Puts together what several CRLs say of one certificate (RFC 5280 section 6.3.3): deltas over their base, and lists
// for some reasons each into one for all.

import { leastBy } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { mergeValidationData } from '../cms/validation-data.js';
import type { Crl } from './crl.js';
import { ALL_REASONS, HOLD_REASON } from './distribution-points.js';
import type { CertificateStatus, Revocation } from './revocation.js';

/** What shows that a list or a response is from someone who may speak for the certificate. */
export type Authorization = Pick<CertificateStatus, 'signatures' | 'signers' | 'evidence'>;

/** A list that speaks for the certificate. */
export interface CrlAnswer extends Authorization {
  crl: Crl;
  /** The public key of the list's signer. */
  signer: Buffer;
  /** A separate CRL signer speaks for no time after its certificate's end, whatever the list's next update. */
  signerEnds: Time;
  reasons: number;
  entry?: Revocation;
}

type Part = CertificateStatus & { reasons: number };

export function statusesFromLists(answers: CrlAnswer[]): CertificateStatus[] {
  const deltas = answers.filter(({ crl }) => crl.baseNumber !== undefined);
  const parts = answers
    .filter(({ crl }) => crl.baseNumber === undefined)
    .map((base) => {
      const fitting = deltas.filter(({ crl, signer }) => crl.completes(base.crl) && signer.equals(base.signer));
      return partOf(
        base,
        leastBy(fitting, ({ crl }) => -crl.thisUpdate),
      );
    });
  // A revocation in a delta CRL counts even without the list that it amends.
  const revoking = [...parts, ...deltas.map((delta) => partOf(delta))].filter(({ revocation }) => revocation);
  const notRevoking = parts.filter(({ revocation }) => !revocation);
  return [
    ...revoking,
    ...notRevoking.filter(({ reasons }) => reasons === ALL_REASONS),
    ...forAllReasons(notRevoking.filter(({ reasons }) => reasons !== ALL_REASONS)),
  ];
}

function partOf(base: CrlAnswer, delta?: CrlAnswer): Part {
  const entry = delta?.entry ?? base.entry;
  return {
    ...together(delta ? [base, delta] : [base]),
    reasons: base.reasons,
    thisUpdate: (delta ?? base).crl.thisUpdate,
    freshUntil: Math.min(Math.max(base.crl.freshUntil, delta?.crl.freshUntil ?? -Infinity), base.signerEnds),
    revocation: entry?.reason === 'removeFromCRL' ? undefined : entry,
  };
}

/** Combines the freshest list for each reason into one status. There is none unless every reason has a list. */
function forAllReasons(parts: Part[]): CertificateStatus[] {
  let covered = 0;
  const used: Part[] = [];
  for (const part of parts.toSorted((a, b) => b.freshUntil - a.freshUntil)) {
    if ((part.reasons & ~covered) !== 0) used.push(part);
    covered |= part.reasons;
  }
  // The date decides whether a hold has been lifted, so it is that of the list for holds.
  const forHolds = used.find(({ reasons }) => reasons & HOLD_REASON);
  if (covered !== ALL_REASONS || !forHolds) return [];
  return [
    {
      ...together(used),
      thisUpdate: forHolds.thisUpdate,
      freshUntil: Math.min(...used.map(({ freshUntil }) => freshUntil)),
    },
  ];
}

export function together(parts: Authorization[]): Authorization {
  return {
    signatures: parts.flatMap(({ signatures }) => signatures),
    signers: parts.flatMap(({ signers }) => signers),
    evidence: mergeValidationData(parts.map(({ evidence }) => evidence)),
  };
}
