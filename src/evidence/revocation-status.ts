// What a heap of revocation data says about one certificate, and whether that can be relied on. The verifier asks
// here, and so does whatever fetches such data, so that nothing is kept that the verifier would pass over.

import { remember } from '../base/collections.js';
import { DAY, day, type Time } from '../base/time.js';
import type { Certificate } from '../pki/certificate.js';
import { crlStatus } from '../pki/crl.js';
import { ocspStatus } from '../pki/ocsp.js';
import type { Issuance } from '../pki/path.js';
import { type CertificateStatus, isCompromise, isFinal, type Revocation } from '../pki/revocation.js';
import type { ValidationData } from '../pki/validation-data.js';
import { signatureSuitability } from '../policy/evaluate.js';
import type { Policy } from '../policy/model.js';

/** A renewal may come this long after its revocation data went stale: fetching and stamping are not one instant. */
const FRESHNESS_GRACE = DAY;

/** Many timestamps share one list, and checking its signature means hashing all of it. */
const checkedLists = new WeakMap<Buffer, Map<string, CertificateStatus[]>>();

/** Every signed word on the certificate, the latest first. */
export function statusesOf(
  { certificate, issuer }: Issuance,
  data: ValidationData,
  spare: Certificate[],
): CertificateStatus[] {
  const fromList = (bytes: Buffer): CertificateStatus[] =>
    remember(
      remember(checkedLists, bytes, () => new Map<string, CertificateStatus[]>()),
      certificate.id + issuer.id,
      () => ifItSpeaks(() => crlStatus(bytes, certificate, issuer)),
    );
  return [
    ...[...new Set(data.ocsp)].flatMap((bytes) => ifItSpeaks(() => ocspStatus(bytes, certificate, issuer, spare))),
    ...[...new Set(data.crls)].flatMap(fromList),
  ].sort((a, b) => b.thisUpdate - a.thisUpdate || Number(!a.revocation) - Number(!b.revocation));
}

function ifItSpeaks(read: () => CertificateStatus): CertificateStatus[] {
  try {
    return [read()];
  } catch {
    // Most items speak of other certificates. One that is damaged or forged says nothing either.
    return [];
  }
}

/** Nothing if the status counts. Word of a revocation always does. */
export function whyPassedOver(
  status: CertificateStatus,
  { notAfter }: Certificate,
  policy: Policy,
): string | undefined {
  const { revocation, signature, thisUpdate, evidence } = status;
  if (revocation) return undefined;
  // An issuer may drop a certificate from its lists once that has expired.
  if (thisUpdate > notAfter) return `it is from ${day(thisUpdate)}, after the certificate expired`;
  const usage = evidence.ocsp.length > 0 ? 'ocsp' : 'certificates';
  const { until, subject } = signatureSuitability(policy, signature, usage, thisUpdate);
  return until < thisUpdate ? `it is signed with ${subject}, which the policy does not accept` : undefined;
}

/** `statuses` are those that count, the latest first. Of a hold, only the latest word counts. */
export function revocationIn(statuses: CertificateStatus[]): Revocation | undefined {
  const revoked = statuses.flatMap(({ revocation }, index) =>
    revocation && (index === 0 || isFinal(revocation)) ? [revocation] : [],
  );
  return revoked.find(isCompromise) ?? revoked[0];
}

/** The last time that the status speaks for. */
export function reachOf({ freshUntil }: CertificateStatus): Time {
  return freshUntil + FRESHNESS_GRACE;
}
