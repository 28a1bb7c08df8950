// Which digest a new tree takes.
import { leastBy } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { hashDeadline } from '../../evidence/verifier/deadline.js';
import type { Digest } from '../../pki/digests.js';
import type { Policy } from '../../policy/model.js';

interface Rules {
  now: Time;
  lead: number;
  policy: Policy;
}

/** The first digest that is not itself due. Failing that, the one that lasts longest, if it lasts at all. */
export function preferredDigest(digests: Digest[], rules: Rules): Digest | undefined {
  const usable = digests.filter((digest) => digestEnd(digest, rules) > rules.now);
  return (
    usable.find((digest) => digestEnd(digest, rules) > rules.now + rules.lead) ??
    leastBy(usable, (digest) => -digestEnd(digest, rules))
  );
}

/** The digest for a forced renewal: `preferredDigest`, but starting after `own` and wrapping round. */
export function digestAfter(own: Digest, digests: Digest[], rules: Rules): Digest | undefined {
  const next = digests.indexOf(own) + 1;
  return preferredDigest([...digests.slice(next), ...digests.slice(0, next)], rules);
}

export function digestEnd(digest: Digest, { now, policy }: Rules): Time {
  return hashDeadline(digest, now, policy).time;
}
