// The verifier asks of a timestamp's time only on which side of certain dates it lies. Those are its turning points:
// two records that differ only in times with no turning point between them get the same verdict.
//
// Each rule that compares a time has a function beside it that gives its dates, and this file gathers them. A new rule
// must be added here. test/evidence/turning-points.test.ts fails if a verdict changes anywhere else.

import type { Time } from '../../base/time.js';
import { periodChanges } from '../../pki/lists/model.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import { revocationChanges } from '../../pki/revocation/revocation.js';
import { validityChanges } from '../../pki/x509/certificate.js';
import type { Issuance } from '../../pki/x509/path.js';
import { suitabilityChanges } from '../../policy/evaluate.js';
import type { Criteria } from './over-time.js';
import { startOfFuture } from './over-time.js';
import { reachOf } from './revocation-status.js';
import type { Soundness } from './soundness.js';

/**
 * The turning points of a record, from the `soundness` that `checkOverTime` gave for it. For a status that `except`
 * picks, the end of its reach is left out, for a caller that compares that by itself.
 */
export function turningPointsOf(
  soundness: Soundness[],
  { policy, at }: Pick<Criteria, 'policy' | 'at'>,
  except: (status: CertificateStatus) => boolean = (): boolean => false,
): Time[] {
  const certificates = new Set(soundness.flatMap(({ paths }) => paths.flatMap((path) => path.certificates)));
  const statuses = soundness.flatMap(statusesConsidered).map(({ status }) => status);
  const services = soundness.flatMap(({ listed }) => listed?.services ?? []);
  const points = [
    startOfFuture(at),
    ...suitabilityChanges(policy),
    ...[...certificates].flatMap(validityChanges),
    ...statuses.flatMap(({ revocation }) => (revocation ? revocationChanges(revocation) : [])),
    ...statuses.filter((status) => !except(status)).map((status) => reachOf(status) + 1),
    ...services.flatMap(({ service }) => periodChanges(service)),
  ];
  return [...new Set(points)];
}

/** All that revocation data says of any certificate on any path that might have decided. */
export function statusesConsidered({ alternatives }: Soundness): (Issuance & { status: CertificateStatus })[] {
  return alternatives.flatMap(({ statuses }) =>
    statuses.flatMap(({ certificate, issuer, above, found }) =>
      found.map((status) => ({ certificate, issuer, above, status })),
    ),
  );
}
