// What the planner must know beside the stamps: the time, the policy, and what each authority offers.

import { DAY } from '../../base/time.js';
import { authoritiesFor, digestsFor, type Track } from '../../config/tracks.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import type { Signer } from '../../pki/cms/signer.js';
import { parseToken } from '../../pki/cms/token.js';
import { fingerprint } from '../../pki/digests.js';
import { unlessDamaged } from '../../store/damage.js';
import { Judge } from '../../verdict/judge.js';
import type { Offer, PlanInputs } from './plan.js';

export function planInputsOf(archive: ArchiveView): PlanInputs {
  const { config, clock, inForce } = archive;
  const track = (number: Track): PlanInputs['tracks'][Track] => ({
    digests: digestsFor(config, number),
    offers: authoritiesFor(config, number).map((authority) => offerOf(archive, authority)),
  });
  return {
    now: clock.now(),
    lead: config.renewal.lead,
    policy: inForce.policy,
    tracks: { 0: track(0), 1: track(1) },
    lastCovering: archive.store.state.get('signaturesCovered'),
  };
}

function offerOf(archive: ArchiveView, authority: AuthorityConfig): Offer {
  const { name } = authority;
  const { settings, learnedAt } = archive.store.authorities.get(name);
  const lastSigner = lastSignerOf(archive, name);
  const known = settings === settingsOf(archive, authority) ? lastSigner : undefined;
  const age = archive.clock.now() - (learnedAt ?? -Infinity);
  return { authority: name, lastSigner, known, signer: age >= 0 && age < DAY ? known : undefined };
}

/** Who signed the authority's last token. Undefined if it gave none, or if the token's signature no longer holds. */
export function lastSignerOf(archive: ArchiveView, name: string): Signer | undefined {
  const { token, signerId } = archive.store.authorities.get(name);
  if (!token) return undefined;
  return unlessDamaged(() => new Judge(archive).soundnessOf(parseToken(token), signerId ?? 0)?.signer);
}

/**
 * A fingerprint of an authority's settings, which are not stored plainly since an address may hold a secret. The
 * development authority follows the policy, so the policy counts among its settings.
 */
export function settingsOf({ inForce }: Pick<Archive, 'inForce'>, authority: AuthorityConfig): string {
  return fingerprint(JSON.stringify(authority) + (authority.development ? fingerprint(inForce.bytes) : ''));
}

/** A sentence for each authority whose service a trusted list has withdrawn. */
export function withdrawnAuthorities(archive: ArchiveView): string[] {
  const { tsa, trustedLists } = archive.config;
  return (trustedLists.length > 0 ? tsa : []).flatMap(({ name }) => {
    const withdrawn = lastSignerOf(archive, name)?.withdrawn;
    return withdrawn ? [`the authority "${name}" is no longer used, since ${withdrawn}`] : [];
  });
}
