// When a timestamp stops being sound. The verifier and the planner both ask here, so they cannot disagree.
import { leastBy, remember } from '../../base/collections.js';
import { day, type Time } from '../../base/time.js';
import type { Signer } from '../../pki/cms/signer.js';
import { DIGESTS, type Digest } from '../../pki/digests.js';
import { describeRevocation, isCompromise, type Revocation, signedAfter } from '../../pki/revocation/revocation.js';
import { digestSuitability, type Suitability, signatureSuitability } from '../../policy/evaluate.js';
import type { Policy } from '../../policy/model.js';

export interface Deadline {
  /** The last sound instant, or `Infinity`. Just before genTime if the timestamp never was sound. */
  time: Time;
  code: 'expired' | 'weak-algorithm' | 'key-compromise' | 'revoked';
  reason: string;
}

/** The earlier of a timestamp's two deadlines. */
export function stampDeadline(
  { signer, digest, genTime }: { signer: Signer; digest: Digest; genTime: Time },
  policy: Policy,
): Deadline {
  return earliest(tokenDeadline(signer, genTime, policy), hashDeadline(digest, genTime, policy));
}

/** The earliest of the certificates' expiry, their compromise, and the policy's end for any signature on the path. */
export function tokenDeadline(signer: Signer, genTime: Time, policy: Policy): Deadline {
  const limit = limitFor(signer, genTime, policy, () =>
    earliest(
      byPolicy(signatureSuitability(policy, signer.tokenSignature, 'timestamps', genTime)),
      ...signer.certificates.map(byExpiry),
      ...signer.pathSignatures.map((use) => byPolicy(signatureSuitability(policy, use, 'certificates', genTime))),
    ),
  );
  const revoked = signer.certificates.flatMap(({ name, revocation }) => byRevocation(name, revocation, genTime));
  return leastBy([...revoked, limit], ({ time }) => time) ?? limit;
}

/** How long a signer's successors will be of use: certificates get replaced, so only the algorithms count. */
export function algorithmsDeadline(signer: Signer, policy: Policy, now: Time): Deadline {
  return tokenDeadline({ ...signer, certificates: [] }, now, policy);
}

/** The policy's end for the tree's digest. */
export function hashDeadline(digest: Digest, genTime: Time, policy: Policy): Deadline {
  return limitFor(DIGESTS[digest], genTime, policy, () =>
    byPolicy(digestSuitability(policy, digest, 'timestamps', genTime)),
  );
}

const limits = new WeakMap<Policy, { starts: Time[]; bySubject: WeakMap<object, Map<number, Deadline>> }>();

/** Thousands of stamps share a signer, and their time matters only by which of the policy's Start dates it is past. */
function limitFor(subject: object, genTime: Time, policy: Policy, work: () => Deadline): Deadline {
  const { starts, bySubject } = remember(limits, policy, () => ({
    starts: [...policy.algorithms.values()].flat().flatMap(({ start }) => start ?? []),
    bySubject: new WeakMap<object, Map<number, Deadline>>(),
  }));
  const byPeriod = remember(bySubject, subject, () => new Map<number, Deadline>());
  const limit = remember(byPeriod, starts.filter((start) => start <= genTime).length, work);
  return limit.time < genTime ? { time: genTime - 1, code: limit.code, reason: limit.reason } : limit;
}

export function byExpiry({ name, notAfter }: { name: string; notAfter: Time }): Deadline {
  return { time: notAfter, code: 'expired', reason: `the certificate "${name}" expires on ${day(notAfter)}` };
}

export function earliest(first: Deadline, ...others: Deadline[]): Deadline {
  return leastBy([first, ...others], ({ time }) => time) ?? first;
}

/** A revocation that spares earlier tokens is no deadline for them, though it calls for renewal. */
function byRevocation(name: string, revocation: Revocation | undefined, genTime: Time): Deadline[] {
  if (!revocation) return [];
  const reason = describeRevocation(name, revocation);
  if (signedAfter(revocation, genTime)) return [{ time: genTime - 1, code: 'revoked', reason }];
  if (!isCompromise(revocation)) return [];
  return [
    {
      time: Math.max(Math.min(revocation.time, revocation.invalidSince ?? Infinity), genTime) - 1,
      code: 'key-compromise',
      reason,
    },
  ];
}

export function byPolicy({ until, subject }: Suitability): Deadline {
  const reason = Number.isFinite(until)
    ? `the policy ends ${subject} on ${day(until)}`
    : `the policy ${until > 0 ? 'sets no end for' : 'does not accept'} ${subject}`;
  return { time: until, code: 'weak-algorithm', reason };
}
