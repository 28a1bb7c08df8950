// Whether a policy leaves the configuration anything to work with.
import { day, type Time } from '../base/time.js';
import { authoritiesFor, digestsFor, tracksOf } from '../config/tracks.js';
import type { Config } from '../config/types.js';
import { hashDeadline, tokenDeadline } from '../evidence/deadline.js';
import type { Signer } from '../pki/signer.js';
import type { Policy } from '../policy/model.js';
import type { Store } from '../store/store.js';

/** Warnings. Authorities are judged by their last token, so those that were never asked cannot be. */
export function* policyFitness(policy: Policy, config: Config, store: Store | undefined, now: Time): Generator<string> {
  const outlook = (end: Time): string => (end <= now ? 'is suitable' : `remains suitable after ${day(end)}`);
  for (const track of tracksOf(config)) {
    const which = track === 1 ? ' for second records' : '';
    const digests = digestsFor(config, track);
    const digestEnd = Math.max(...digests.map((digest) => hashDeadline(digest, now, policy).time));
    if (digestEnd < Infinity) yield `no configured digest${which} (${digests.join(', ')}) ${outlook(digestEnd)}`;

    const ends: Time[] = [];
    for (const { name } of authoritiesFor(config, track)) {
      const signer = store?.lastSignerOf(name);
      if (signer) {
        ends.push(algorithmsEnd(signer, policy, now));
      } else {
        yield `the authority "${name}" has given no token yet, so its algorithms are unknown; "ersd tsa test" asks for one`;
      }
    }
    if (ends.length > 0 && Math.max(...ends) < Infinity) {
      yield `no configured authority${which} ${outlook(Math.max(...ends))}`;
    }
  }
}

/** Certificates get replaced, so only the algorithms count. */
function algorithmsEnd(signer: Signer, policy: Policy, now: Time): Time {
  return tokenDeadline({ ...signer, certificates: [] }, now, policy, new Map()).time;
}
