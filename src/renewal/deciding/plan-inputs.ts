// What the planner must know beside the stamps: the time, the policy, and what each authority offers.

import { DAY } from '../../base/time.js';
import { authoritiesFor, digestsFor, type Track } from '../../config/tracks.js';
import type { AuthorityConfig } from '../../config/types.js';
import { fingerprint } from '../../pki/digests.js';
import type { Signer } from '../../pki/signer.js';
import type { ArchiveView } from '../archive.js';
import type { Offer, PlanInputs } from './plan.js';

export function planInputsOf(archive: ArchiveView): PlanInputs {
  const { config, store, clock, inForce } = archive;
  const track = (number: Track): PlanInputs['tracks'][Track] => ({
    digests: digestsFor(config, number),
    offers: authoritiesFor(archive.config, number).map((authority) => offerOf(archive, authority)),
  });
  return {
    now: clock.now(),
    lead: config.renewal.lead,
    policy: inForce.policy,
    revocations: store.statuses.revocations(),
    tracks: { 0: track(0), 1: track(1) },
  };
}

function offerOf(archive: ArchiveView, authority: AuthorityConfig): Offer {
  const age = archive.clock.now() - (archive.store.authorities.get(authority.name).learnedAt ?? -Infinity);
  return { authority: authority.name, signer: age >= 0 && age < DAY ? knownSigner(archive, authority) : undefined };
}

/** The signer of its last token, unless its settings have changed since. */
export function knownSigner(archive: ArchiveView, authority: AuthorityConfig): Signer | undefined {
  const { settings } = archive.store.authorities.get(authority.name);
  return settings === settingsOf(archive, authority) ? archive.store.lastSignerOf(authority.name) : undefined;
}

/** A hash, since an address may hold a secret. The development authority follows the policy, so that counts for it. */
export function settingsOf({ inForce }: ArchiveView, authority: AuthorityConfig): string {
  return fingerprint(JSON.stringify(authority) + (authority.development ? fingerprint(inForce.bytes) : ''));
}
