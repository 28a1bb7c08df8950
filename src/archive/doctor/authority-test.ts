import { randomBytes } from 'node:crypto';
import { causeOf } from '../../base/errors.js';
import { iso, isoOrNull } from '../../base/time.js';
import { authoritiesFor } from '../../config/tracks.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { endsWork, withReport } from '../../context/run.js';
import { tokenDeadline } from '../../evidence/verifier/deadline.js';
import type { Qualification } from '../../evidence/verifier/description.js';
import { qualificationOf } from '../../evidence/verifier/description.js';
import { ClocksDiffer } from '../../net/tsa/request.js';
import { describeSignature } from '../../pki/algorithms.js';
import { type Digest, hash } from '../../pki/digests.js';
import { askAuthority } from '../../renewal/stamp/authority.js';
import { Intake } from '../add/intake.js';

export interface AuthorityTest {
  name: string;
  ok: boolean;
  digest: Digest;
  error?: string;
  /** The authority's clock minus ours, in seconds, if its token was refused for its time. */
  clockOffset?: number;
  token?: {
    time: string;
    /** The authority's clock minus ours, in seconds. */
    clockOffset: number;
    policy: string;
    signature: string;
    /** The certificates' names, from the signer to the root. */
    path: string[];
    validUntil: string | null;
    limitedBy: string;
  } & Qualification;
  warnings: string[];
}

/** Asks for one token over random bytes and checks it like any other. The token is not stored. */
export async function testAuthority(archive: Archive, authority: AuthorityConfig): Promise<AuthorityTest> {
  const { clock, config, inForce } = archive;
  const run = withReport(archive);
  const { name } = authority;
  const { warnings } = run.report;
  const digest =
    new Intake(archive, {}).digests[authoritiesFor(archive.config, 0).includes(authority) ? 0 : 1] ?? 'sha512';
  try {
    const { token, signer, listed } = await askAuthority(run, authority, {
      digest,
      imprint: hash(digest, randomBytes(32)),
    });
    const deadline = tokenDeadline(signer, token.genTime, inForce.policy);
    if (signer.development) warnings.push('this is the development authority, whose stamps prove nothing');
    if (signer.withdrawal) warnings.push(`it will have to be replaced, since ${signer.withdrawal.reason}`);
    if (deadline.code === 'expired' && deadline.time <= clock.now() + config.renewal.lead) {
      warnings.push(
        'its timestamps are due as soon as they are made, and will be renewed in the last third of their life',
      );
    }
    const details = {
      time: iso(token.genTime),
      clockOffset: Math.round((token.genTime - clock.now()) / 1000) || 0,
      policy: token.policy,
      signature: describeSignature(signer.tokenSignature),
      path: signer.certificates.map((certificate) => certificate.name),
      validUntil: isoOrNull(deadline.time),
      limitedBy: deadline.reason,
      ...qualificationOf(listed),
    };
    return { name, ok: true, digest, token: details, warnings };
  } catch (error) {
    if (endsWork(run, error)) throw error;
    const clockOffset = error instanceof ClocksDiffer ? Math.round(error.offset / 1000) : undefined;
    return { name, ok: false, digest, error: causeOf(error), clockOffset, warnings };
  }
}
