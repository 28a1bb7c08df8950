// Whether a certificate's status can be relied on. The verifier asks here, and so does whatever fetches revocation
// data, so that nothing is kept that the verifier would pass over.

import { DAY, day, type Time } from '../../base/time.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { signatureSuitability } from '../../policy/evaluate.js';
import type { Policy } from '../../policy/model.js';

/** A renewal may come this long after its revocation data went stale: fetching and stamping are not one instant. */
const FRESHNESS_GRACE = DAY;

/**
 * Says why a status does not count, or returns undefined if it does. A status that reports a revocation always counts.
 */
export function whyPassedOver(
  status: CertificateStatus,
  { notAfter }: Certificate,
  policy: Policy,
): string | undefined {
  const { revocation, signatures, thisUpdate } = status;
  if (revocation) return undefined;
  // An issuer may drop a certificate from its lists once that has expired.
  if (thisUpdate > notAfter) return `it is from ${day(thisUpdate)}, after the certificate expired`;
  const weak = signatures
    .map(({ use, usage }) => signatureSuitability(policy, use, usage, thisUpdate))
    .find(({ until }) => until < thisUpdate);
  return weak && `it rests on a signature with ${weak.subject}, which the policy does not accept`;
}

/** The last time that the status speaks for. */
export function reachOf({ freshUntil }: CertificateStatus): Time {
  return freshUntil + FRESHNESS_GRACE;
}
