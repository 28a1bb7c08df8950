// What the signatures of a document lack in validation data, and what they rest on that no timestamp covers yet.

import { isFirst } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { ValidationData } from '../../pki/cms/validation-data.js';
import { mergeValidationData, missingFrom, noValidationData } from '../../pki/cms/validation-data.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import { isFinal, revocationIn } from '../../pki/revocation/revocation.js';
import { isRevocable, issuedBy } from '../../pki/x509/certificate.js';
import type { Issuance } from '../../pki/x509/path.js';
import type { Soundness } from '../verifier/soundness.js';
import type { JudgedSignature } from './judge.js';
import type { Proofs } from './proofs.js';
import type { Reliance } from './reliance.js';
import { joinReliances, relianceOf } from './reliance.js';
import { speaksOf } from './signer.js';

/** A certificate on a trusted path whose status is lacking. */
export interface Question extends Issuance {
  /** Set for a document's signer: only a status from this time or later will do. */
  notBefore?: Time;
}

/**
 * The statuses to fetch. They are wanted for `existedAt`, the time of the record, even where a timestamp inside the
 * document proves an earlier one: another verifier may not trust that timestamp's authority.
 */
export function questionsOf(judged: JudgedSignature[], existedAt: Time | undefined, now: Time): Question[] {
  const time = existedAt ?? now;
  const aboutSigners = judged.flatMap(({ standing }) =>
    (standing?.statuses ?? []).flatMap(({ reliable, ...issuance }, index) => {
      const isLater = index === 0 && existedAt !== undefined;
      const revocation = revocationIn(reliable);
      const isKnown =
        revocation && !isFinal(revocation) && revocation.time <= time
          ? false
          : reliable.some((status) => speaksOf(status, time, isLater));
      return isKnown ? [] : [{ ...issuance, ...(isLater && { notBefore: time }) }];
    }),
  );
  const aboutAuthorities = judged.flatMap(({ timestamps }) =>
    timestamps.flatMap(({ soundness, until }) =>
      (soundness?.path.trusted ? soundness.statuses : []).flatMap(({ certificate, issuer, above, counted }) =>
        counted.some((status) => status.revocation ?? speaksOf(status, until, false))
          ? []
          : [{ certificate, issuer, above }],
      ),
    ),
  );
  const seen = new Set<string>();
  return [...aboutSigners, ...aboutAuthorities].filter(
    ({ certificate }) => isRevocable(certificate) && certificate.notAfter >= now && isFirst(seen, certificate.id),
  );
}

export interface Uncovered {
  data: ValidationData;
  reliance: Reliance;
}

/** The certificates and statuses that these verdicts rest on, and that neither the document nor a covered token has. */
export function uncoveredIn(judged: JudgedSignature[], existedAt: Time): Uncovered {
  const parts = judged.flatMap(({ proofs, standing, timestamps }) => [
    ...(standing?.statuses ?? []).flatMap((each, index) => [
      ...uncoveredCertificate(each, proofs),
      ...uncoveredStatuses(each.reliable, proofs, (status) => speaksOf(status, existedAt, index === 0)),
    ]),
    ...timestamps.flatMap(({ soundness }) => (soundness?.path.trusted ? uncoveredForTimestamp(soundness, proofs) : [])),
  ]);
  return {
    data: missingFrom(noValidationData(), mergeValidationData(parts.map(({ data }) => data))),
    reliance: joinReliances(parts.map(({ reliance }) => reliance)),
  };
}

function uncoveredCertificate({ certificate, issuer }: Issuance, proofs: Proofs): Uncovered[] {
  const use = issuedBy(certificate, issuer);
  if (!use || proofs.ofCertificate(certificate) !== undefined) return [];
  const reliance: Reliance = { certificates: [], signatures: [{ use, usage: 'certificates' }] };
  return [{ data: { ...noValidationData(), certificates: [certificate.bytes] }, reliance }];
}

/** `reliable` has the latest first. */
function uncoveredStatuses(
  reliable: CertificateStatus[],
  proofs: Proofs,
  speaks: (status: CertificateStatus) => boolean,
): Uncovered[] {
  const isOpen = (status: CertificateStatus): boolean => proofs.ofStatus(status) === undefined;
  if (reliable.every(({ revocation }) => !revocation) && reliable.some((status) => !isOpen(status) && speaks(status)))
    return [];
  // A suspension is asked about in every pass, and only the first answer that tells of it is worth keeping.
  const firstSuspension = reliable.findLast(({ revocation }) => revocation && !isFinal(revocation));
  return reliable
    .filter((status) => (status.revocation ? isFinal(status.revocation) || status === firstSuspension : speaks(status)))
    .filter(isOpen)
    .map((status) => ({ data: status.evidence, reliance: relianceOf(status) }));
}

/** As for a record's own timestamps, this data need not be covered by any time. */
function uncoveredForTimestamp({ path, statuses }: Soundness, proofs: Proofs): Uncovered {
  const certificates = path.certificates.slice(0, -1).filter((each) => proofs.ofCertificate(each) === undefined);
  const open = statuses.flatMap(({ counted }) => counted).filter((status) => proofs.ofStatus(status) === undefined);
  const sets = [
    { ...noValidationData(), certificates: certificates.map(({ bytes }) => bytes) },
    ...open.map(({ evidence }) => evidence),
  ];
  return { data: mergeValidationData(sets), reliance: joinReliances([]) };
}

/** The same for answers alone, where the document is not at hand to say which certificates it lacks. */
export function uncoveredAnswers(answers: [Question, CertificateStatus][]): Uncovered {
  const sets = answers.flatMap(([{ above }, { evidence }]) => [
    { ...noValidationData(), certificates: above.slice(0, -1).map(({ bytes }) => bytes) },
    evidence,
  ]);
  return {
    data: missingFrom(noValidationData(), mergeValidationData(sets)),
    reliance: joinReliances(answers.map(([, status]) => relianceOf(status))),
  };
}
