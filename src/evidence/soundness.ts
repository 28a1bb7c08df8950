// Whether one timestamp can be relied on from its genTime to a given time (RFC 4998 section 5.3, RFC 5698 A.1).

import { DAY, day, iso, type Time } from '../base/time.js';
import { type Certificate, isRevocable } from '../pki/certificate.js';
import { crlStatus } from '../pki/crl.js';
import { ocspStatus } from '../pki/ocsp.js';
import { buildPath, type CertificatePath, issuances, timestampingDefects } from '../pki/path.js';
import {
  type CertificateStatus,
  describeRevocation,
  isCompromise,
  isFinal,
  type Revocation,
} from '../pki/revocation.js';
import { signerOf } from '../pki/signer.js';
import type { TokenSignature } from '../pki/token.js';
import type { ValidationData } from '../pki/validation-data.js';
import { signatureSuitability } from '../policy/evaluate.js';
import type { Policy } from '../policy/model.js';
import { type Deadline, stampDeadline } from './deadline.js';
import { type Finding, indeterminate, invalid, warning } from './finding.js';
import type { ArchiveTimeStamp } from './model.js';

export interface Circumstances {
  policy: Policy;
  trust: Certificate[];
  spare: Certificate[];
  validation: ValidationData;
  /** The next timestamp's genTime or, for the last one, the time of verification. */
  until: Time;
  isLast: boolean;
}

/** A renewal may come this long after its revocation data went stale: fetching and stamping are not one instant. */
const FRESHNESS_GRACE = DAY;

/** These do not show a token to be wrong: some national schemes let a certificate outlive its issuer's. */
const UNPROVEN_DEFECTS = ['unsupported', 'issuer-validity'];

export function checkSoundness(
  timestamp: ArchiveTimeStamp,
  signature: TokenSignature,
  given: Circumstances,
): { findings: Finding[]; deadline?: Deadline } {
  // A signature that fails is a matter of integrity, and is reported there.
  if (signature.state === 'fails') return { findings: [] };
  if (signature.state !== 'holds') return { findings: [indeterminate('signer-unknown', signature.message)] };
  const { genTime } = timestamp.token;
  const path = buildPath(signature.certificate, given.spare, given.trust, genTime);
  const signer = signerOf(path, signature.use);
  const findings = timestampingDefects(path, genTime).map(({ code, message }) =>
    (UNPROVEN_DEFECTS.includes(code) ? indeterminate : invalid)(code, message),
  );
  if (!path.trusted) findings.push(indeterminate('untrusted', `"${signer.name}" does not chain to a trusted root`));
  if (signer.development) {
    findings.push(warning('development', 'it is from the development authority, whose stamps prove nothing'));
  }

  const revocations = checkRevocation(path, genTime, given, findings);
  const deadline = stampDeadline({ signer, digest: timestamp.digest, genTime }, given.policy, revocations);
  if (deadline.time < Math.max(given.until, genTime)) {
    const finding = deadline.code === 'revoked' ? invalid : indeterminate;
    findings.push(finding(deadline.code, `${deadline.reason}; ${describeGap(deadline, genTime, given)}`));
  }
  return { findings, deadline };
}

function describeGap(deadline: Deadline, genTime: Time, { isLast, until }: Circumstances): string {
  if (deadline.time < genTime) return 'it was unsound from the start';
  return isLast ? 'it was not renewed in time' : `it was renewed only on ${iso(until)}`;
}

function checkRevocation(
  path: CertificatePath,
  genTime: Time,
  given: Circumstances,
  findings: Finding[],
): Map<string, Revocation> {
  const revocations = new Map<string, Revocation>();
  for (const { certificate, issuer } of issuances(path)) {
    const statuses = statusesOf(certificate, issuer, given).sort((a, b) => b.thisUpdate - a.thisUpdate);
    // Of a hold, only the latest word counts.
    const revoked = statuses.flatMap(({ revocation }, index) =>
      revocation && (index === 0 || isFinal(revocation)) ? [revocation] : [],
    );
    const revocation = revoked.find(isCompromise) ?? revoked[0];
    if (revocation) {
      revocations.set(certificate.id, revocation);
      if (!isCompromise(revocation)) {
        findings.push(warning('signer-retired', describeRevocation(certificate.name, revocation)));
      }
    } else if (path.trusted && isRevocable(certificate)) {
      findings.push(...checkFreshness(certificate, statuses, genTime, given));
    }
  }
  return revocations;
}

/** RFC 6283 section 9.4: it must be known that the key was not compromised before the renewal. */
function checkFreshness(
  { name, notAfter }: Certificate,
  statuses: CertificateStatus[],
  genTime: Time,
  { until, isLast }: Circumstances,
): Finding[] {
  // An issuer may drop a certificate from its lists once that has expired.
  const useful = statuses.filter(({ thisUpdate }) => thisUpdate <= notAfter);
  if (useful.length === 0) {
    return [indeterminate('revocation-unknown', `the record has no revocation data for "${name}"`)];
  }
  const known = Math.max(...useful.map(({ freshUntil }) => freshUntil));
  if (known + FRESHNESS_GRACE >= Math.min(until, notAfter)) return [];
  // Nothing in a record can speak for today, so for the last timestamp it is enough to reach its own time.
  const finding = isLast && known + FRESHNESS_GRACE >= genTime ? warning : indeterminate;
  return [finding('revocation-stale', `the revocation data for "${name}" reaches only to ${day(known)}`)];
}

function statusesOf(
  certificate: Certificate,
  issuer: Certificate,
  { validation, spare, policy }: Circumstances,
): CertificateStatus[] {
  const usable = (read: () => CertificateStatus, usage: 'ocsp' | 'certificates'): CertificateStatus[] => {
    try {
      const status = read();
      const suitable =
        signatureSuitability(policy, status.signature, usage, status.thisUpdate).until >= status.thisUpdate;
      return suitable || status.revocation ? [status] : [];
    } catch {
      // Most items speak of other certificates. One that is damaged or forged says nothing either.
      return [];
    }
  };
  return [
    ...validation.ocsp.flatMap((bytes) => usable(() => ocspStatus(bytes, certificate, issuer, spare), 'ocsp')),
    ...validation.crls.flatMap((bytes) => usable(() => crlStatus(bytes, certificate, issuer), 'certificates')),
  ];
}
