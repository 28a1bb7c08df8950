// Finds out which digest an authority takes, once it has refused ours.

import { causeOf, codeOf, ErsdError } from '../../base/errors.js';
import { DAY } from '../../base/time.js';
import { authoritiesFor } from '../../config/tracks.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { endsWork } from '../../context/run.js';
import type { Digest } from '../../pki/digests.js';
import { digestEnd } from '../plan/digest-choice.js';
import { settingsOf } from '../plan/plan-inputs.js';

/** The digests to try, in the order in which authorities are likely to take them. */
const CANDIDATES: Digest[] = ['sha256', 'sha384', 'sha512', 'sha3-256', 'sha3-384', 'sha3-512'];

/** Whether an authority has refused the digest. Not every one sets badAlg: some say it in words. */
export function isAboutDigest(error: unknown): boolean {
  const code = codeOf(error);
  return code === 'tsa-digest' || (code.startsWith('tsa-') && /digest|hash|algorithm|sha-?\d/i.test(causeOf(error)));
}

/** Returns the error, with advice on which digest to set. `probe` asks for a token over random bytes. */
export async function withDigestAdvice(
  archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'signal' | 'store'>,
  authority: AuthorityConfig,
  refusal: { digest: Digest; error: unknown },
  probe: (digest: Digest) => Promise<unknown>,
): Promise<unknown> {
  const { store, clock, config } = archive;
  const key = `digestTaken:${authority.name}` as const;
  const asked = `${refusal.digest} ${settingsOf(archive, authority)}`;
  let known = store.state.get(key);
  // A probe that succeeds costs a timestamp, so its answer serves for a day.
  if (known?.asked !== asked || Math.abs(clock.now() - known.at) >= DAY) {
    known = { asked, at: clock.now(), taken: await firstTaken(archive, refusal.digest, probe) };
    store.state.set(key, known);
  }
  if (!known.taken) return refusal.error;
  const setting = authoritiesFor(config, 0).includes(authority) ? 'digests' : 'redundancy.digests';
  const advice = `it refuses ${refusal.digest} but takes ${known.taken}: set "${setting}: [${known.taken}]" in ${config.file}`;
  return new ErsdError('tsa-digest', `${causeOf(refusal.error)}; ${advice}`, { cause: refusal.error });
}

async function firstTaken(
  archive: Pick<Archive, 'clock' | 'inForce' | 'signal'>,
  refused: Digest,
  probe: (digest: Digest) => Promise<unknown>,
): Promise<Digest | undefined> {
  const rules = { now: archive.clock.now(), lead: 0, policy: archive.inForce.policy };
  for (const digest of CANDIDATES.filter((other) => other !== refused && digestEnd(other, rules) > rules.now)) {
    try {
      await probe(digest);
      return digest;
    } catch (error) {
      if (endsWork(archive, error)) throw error;
      if (!isAboutDigest(error)) return undefined;
    }
  }
  return undefined;
}
