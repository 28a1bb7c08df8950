// Whether a document's signer was in good standing at the time by which the signature is proven to have existed.

import { leastBy } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import { iso, SECOND } from '../../base/time.js';
import type { Trust } from '../../pki/lists/listing.js';
import { listingAt, pathMaterialFor, whyWithdrawn } from '../../pki/lists/listing.js';
import type { CertificateStatus, Revocation } from '../../pki/revocation/revocation.js';
import { describeRevocation, isFinal, revocationIn } from '../../pki/revocation/revocation.js';
import { statusesOf } from '../../pki/revocation/status.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { isRevocable, issuedBy, isValidAt, KeyUsage, Purpose } from '../../pki/x509/certificate.js';
import type { Issuance } from '../../pki/x509/path.js';
import { allPaths, bestPaths, issuances } from '../../pki/x509/path.js';
import type { CertificatePath } from '../../pki/x509/path-defects.js';
import { lastingDefects } from '../../pki/x509/path-defects.js';
import { signatureSuitability } from '../../policy/evaluate.js';
import { byPolicy } from '../verifier/deadline.js';
import type { Criteria } from '../verifier/over-time.js';
import type { Remark } from '../verifier/remark.js';
import { indeterminate, invalid, problemsIn, warning } from '../verifier/remark.js';
import { reachOf, whyPassedOver } from '../verifier/revocation-status.js';
import type { Proofs } from './proofs.js';
import { relianceDeadline, relianceOf } from './reliance.js';

export interface SignatureCriteria extends Criteria {
  /** Who may sign documents. `trust` and `lists` are only for timestamps. */
  signers: Trust;
}

export interface SignerStanding {
  path: CertificatePath;
  remarks: Remark[];
  /** For each certificate below the top of a trusted path, the statuses that count and that can be relied on. */
  statuses: (Issuance & { reliable: CertificateStatus[] })[];
}

/** These defects do not show a signature to be wrong. */
const UNPROVEN_DEFECTS = ['unsupported'];
const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
const CLIENT_AUTH = '1.3.6.1.5.5.7.3.2';
/** A key for one of these purposes belongs to a machine, and signs whatever it is sent. */
const MACHINE_PURPOSES: string[] = [Purpose.TimeStamping, Purpose.OcspSigning, SERVER_AUTH];

/** `provenAt` is undefined if nothing proves that the signature is older than the time of verification. */
export function standingOf(
  signer: Certificate,
  provenAt: Time | undefined,
  proofs: Proofs,
  criteria: SignatureCriteria,
): SignerStanding {
  const time = provenAt ?? criteria.at;
  const { anchors, spare, ways } = pathMaterialFor(signer, proofs.spare, criteria.signers, time);
  const inquiry = { data: proofs.data, spare, trust: anchors };
  const assess = (path: CertificatePath): SignerStanding => {
    const remarks = [...checkPath(path, provenAt, criteria), ...checkAlgorithms(path, time, proofs, criteria)];
    if (!path.trusted) {
      const withdrawn = whyWithdrawn(listingAt(ways, time));
      const message = `"${signer.name}" does not chain to a root that is trusted for signers`;
      return {
        path,
        statuses: [],
        remarks: [indeterminate('untrusted', withdrawn ? `${message}: ${withdrawn}` : message), ...remarks],
      };
    }
    const statuses = issuances(path).map((issuance) => {
      const counted = statusesOf(issuance, inquiry).filter(
        (each) => !whyPassedOver(each, issuance.certificate, criteria.policy),
      );
      const reliable = counted.filter((status) => !whyUnreliable(status, proofs, criteria));
      const isSigner = issuance.certificate === signer;
      remarks.push(...checkRevocation(issuance.certificate, counted, { isSigner, provenAt }, proofs, criteria));
      return { ...issuance, reliable };
    });
    return { path, remarks, statuses };
  };
  const standings = bestPaths(allPaths(signer, spare, anchors), time).map(assess);
  return required(
    leastBy(standings, ({ remarks }) => problemsIn(remarks).length),
    'a path',
  );
}

function checkPath(path: CertificatePath, provenAt: Time | undefined, { at }: Criteria): Remark[] {
  const remarks = lastingDefects(path).map(({ code, message }) =>
    (UNPROVEN_DEFECTS.includes(code) ? indeterminate : invalid)(code, message),
  );
  const [{ name, keyUsage, purposes = [] }] = path.certificates;
  const isMachine =
    purposes.some((each) => MACHINE_PURPOSES.includes(each)) &&
    purposes.every((each) => [...MACHINE_PURPOSES, CLIENT_AUTH].includes(each));
  if (isMachine || !(keyUsage & (KeyUsage.DigitalSignature | KeyUsage.NonRepudiation))) {
    remarks.push(indeterminate('key-usage', `the certificate "${name}" is not for signing documents`));
  }
  for (const certificate of path.certificates.filter((each) => !isValidAt(each, provenAt ?? at))) {
    remarks.push(
      (provenAt ?? at) > certificate.notAfter
        ? indeterminate(
            'expired',
            `"${certificate.name}" expired on ${iso(certificate.notAfter)}, ${notOlder(provenAt)}`,
          )
        : invalid('not-yet-valid', `"${certificate.name}" is valid only from ${iso(certificate.notBefore)}`),
    );
  }
  return remarks;
}

export function notOlder(provenAt: Time | undefined): string {
  return provenAt === undefined
    ? 'and nothing proves that the signature is older'
    : `and the signature is proven to have existed only by ${iso(provenAt)}`;
}

/** A certificate can be forged once its algorithm has ended, so it must have been covered by then. */
function checkAlgorithms(path: CertificatePath, time: Time, proofs: Proofs, { policy, at }: Criteria): Remark[] {
  return issuances(path).flatMap(({ certificate, issuer }) => {
    const use = issuedBy(certificate, issuer) ?? { scheme: 'unknown' };
    const deadline = byPolicy(signatureSuitability(policy, use, 'certificates', time));
    if (deadline.time >= Math.max(proofs.ofCertificate(certificate) ?? at, time)) return [];
    return [
      indeterminate(
        'weak-algorithm',
        `${deadline.reason}, and no timestamp covered the certificate "${certificate.name}" in time`,
      ),
    ];
  });
}

/** A status could be forged once its signer has ended, so a timestamp must have covered it by then. */
function whyUnreliable(status: CertificateStatus, proofs: Proofs, { policy, at }: Criteria): string | undefined {
  const { time, reason } = relianceDeadline(relianceOf(status), policy, status.thisUpdate);
  return time < (proofs.ofStatus(status) ?? at) ? reason : undefined;
}

/**
 * Whether a status shows how things stood at `time`. For the signer only one from that time or later does. A CA
 * above it may publish a list only once a year, so there it is enough that the status was still fresh.
 */
export function speaksOf(status: CertificateStatus, time: Time, mustBeLater: boolean): boolean {
  // A status is dated in whole seconds.
  return mustBeLater ? status.thisUpdate > time - SECOND : reachOf(status) >= time;
}

function checkRevocation(
  certificate: Certificate,
  counted: CertificateStatus[],
  { isSigner, provenAt }: { isSigner: boolean; provenAt: Time | undefined },
  proofs: Proofs,
  criteria: Criteria,
): Remark[] {
  const { name } = certificate;
  const time = provenAt ?? criteria.at;
  const revocation = revocationIn(counted);
  if (revocation && Math.min(revocation.time, revocation.invalidSince ?? Infinity) <= time)
    return [revokedBefore(name, revocation, provenAt)];
  const notes = revocation
    ? [warning('revoked-since', `${describeRevocation(name, revocation)}, after the time that this verdict is for`)]
    : [];
  if (isRevocable(certificate)) {
    const speaking = counted.filter((status) => speaksOf(status, time, isSigner && provenAt !== undefined));
    return [...notes, ...checkReach({ name, counted, speaking, time }, proofs, criteria)];
  }
  return counted.length > 0 || !isSigner
    ? notes
    : [warning('revocation-not-published', `"${name}" names no service that reports revocations`)];
}

function revokedBefore(name: string, revocation: Revocation, provenAt: Time | undefined): Remark {
  const { time, invalidSince = time } = revocation;
  const lost = invalidSince < time ? `, with effect from ${iso(invalidSince)}` : '';
  return invalid(
    isFinal(revocation) ? 'revoked' : 'suspended',
    `${describeRevocation(name, revocation)}${lost}, ${notOlder(provenAt)}`,
  );
}

/** `speaking` are those of the statuses that show how things stood at `time`. One of them must be reliable. */
function checkReach(
  {
    name,
    counted: [latest],
    speaking,
    time,
  }: { name: string; counted: CertificateStatus[]; speaking: CertificateStatus[]; time: Time },
  proofs: Proofs,
  criteria: Criteria,
): Remark[] {
  const causes = speaking.map((status) => whyUnreliable(status, proofs, criteria));
  if (causes.includes(undefined)) return [];
  if (causes[0])
    return [
      indeterminate(
        'revocation-uncovered',
        `no timestamp covered the revocation data for "${name}" in time: ${causes[0]}`,
      ),
    ];
  if (!latest) return [indeterminate('revocation-unknown', `there is no revocation data for "${name}"`)];
  return [
    indeterminate(
      'revocation-stale',
      `the revocation data for "${name}" is from ${iso(latest.thisUpdate)}, and does not show how things stood on ${iso(time)}`,
    ),
  ];
}
