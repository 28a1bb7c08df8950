// Gets one checked token from one authority, within its limits.

import { causeOf, codeOf, ErsdError } from '../base/errors.js';
import { DAY, day, iso, MINUTE, SECOND, type Time } from '../base/time.js';
import { developmentFolder } from '../config/own-files.js';
import type { AuthorityConfig } from '../config/types.js';
import { tokenDeadline } from '../evidence/deadline.js';
import { completePath } from '../net/revocation.js';
import { readableCertificates } from '../pki/certificate.js';
import type { Digest } from '../pki/digests.js';
import { timestampingDefects } from '../pki/path.js';
import { type Signer, signerOf } from '../pki/signer.js';
import { checkToken, type Token } from '../pki/token.js';
import { developmentTransport } from '../tsa/development/authority.js';
import { httpTransport, Unavailable } from '../tsa/http.js';
import { refused, requestToken, type Transport } from '../tsa/request.js';
import type { Run } from './context.js';
import { preferredDigest, revocationOf } from './plan.js';
import { fetching, freshen } from './revocation.js';
import { settingsOf } from './survey.js';

export interface Wanted {
  digest: Digest;
  imprint: Buffer;
  /** The genTime of the latest token that it will cover. */
  after?: Time;
}

export interface Obtained {
  authority: string;
  token: Token;
  signer: Signer;
  signerId: number;
}

const FIRST_BACKOFF = SECOND / 2;
/** An authority that asks for a longer pause is passed over until then. */
const LONGEST_WAIT = MINUTE;

/** Throws unless the token passes every check. Either way the authority's state is brought up to date. */
export async function askAuthority(run: Run, authority: AuthorityConfig, wanted: Wanted): Promise<Obtained> {
  try {
    const obtained = await checkSigner(run, authority, await laterToken(run, authority, wanted));
    run.store.authorities.update(authority.name, () => ({ error: null }));
    return obtained;
  } catch (error) {
    run.signal?.throwIfAborted();
    if (codeOf(error) !== 'store')
      run.store.authorities.update(authority.name, ({ failures }) => ({
        failures: failures + 1,
        error: causeOf(error),
      }));
    throw error;
  }
}

/** Times must rise strictly, and many authorities count whole seconds. */
async function laterToken(run: Run, authority: AuthorityConfig, wanted: Wanted): Promise<Token> {
  const { after = -Infinity } = wanted;
  const wholeSeconds = (run.store.authorities.get(authority.name).genTime ?? 0) % SECOND === 0;
  // A few milliseconds more, as timers may fire early.
  const wait = (wholeSeconds ? Math.floor(after / SECOND) * SECOND + SECOND : after) + 5 - run.clock.now();
  if (wait > 0) await run.clock.sleep(Math.min(wait, SECOND + 5), run.signal);
  let token = await withRetries(run, authority, wanted);
  if (token.genTime <= after && after - token.genTime < 5 * SECOND) {
    await run.clock.sleep(after - token.genTime + SECOND, run.signal);
    token = await withRetries(run, authority, wanted);
  }
  if (token.genTime <= after)
    throw refused(`has the time ${iso(token.genTime)}, which is not after that of a token it would cover`);
  return token;
}

/** A timeout is not retried: the authority may have issued, and charged for, the token. */
async function withRetries(run: Run, authority: AuthorityConfig, wanted: Wanted): Promise<Token> {
  for (let attempt = 0; ; attempt++) {
    await takeTurn(run, authority);
    try {
      return await requestToken(
        transportTo(run, authority),
        { ...wanted, policy: authority.policy },
        run.clock,
        run.signal,
      );
    } catch (error) {
      const asked = error instanceof Unavailable ? error.retryAfter : undefined;
      if (asked)
        run.store.authorities.update(authority.name, () => ({ pausedUntil: run.clock.now() + Math.min(asked, DAY) }));
      if (attempt >= authority.retries || !(error instanceof Unavailable || codeOf(error) === 'network')) throw error;
      if (!asked) await run.clock.sleep(Math.min(FIRST_BACKOFF * 2 ** attempt, LONGEST_WAIT), run.signal);
    }
  }
}

function transportTo({ config, clock, inForce }: Run, authority: AuthorityConfig): Transport {
  if (authority.url) return httpTransport(authority.url, authority, clock);
  // A real authority would follow the policy too. One that did not would spoil every trial of a new policy.
  const digest = preferredDigest(['sha256', 'sha512', 'sha384'], {
    now: clock.now(),
    lead: config.renewal.lead,
    policy: inForce.policy,
  });
  return developmentTransport(developmentFolder(config), authority, clock, digest);
}

/** Waits out a pause and the minimum interval, and counts the request. The counts are shared by all processes. */
async function takeTurn(
  { store, clock, signal, report }: Run,
  { name, minInterval, dailyBudget = Infinity }: AuthorityConfig,
): Promise<void> {
  const claim = (): number => {
    const now = clock.now();
    const { askedAt, askedToday, pausedUntil, requests } = store.authorities.get(name);
    const today = askedAt !== null && day(askedAt) === day(now) ? askedToday : 0;
    if (today >= dailyBudget) throw new ErsdError('tsa-budget', `its daily budget of ${dailyBudget} is used up`);
    // Times further ahead than could have been set are left over from a clock that was wrong.
    const pause = pausedUntil !== null && pausedUntil <= now + DAY ? pausedUntil - now : 0;
    if (pause > LONGEST_WAIT) throw new ErsdError('tsa-unavailable', `it asked for a pause until ${iso(now + pause)}`);
    const wait = Math.max(pause, askedAt !== null && askedAt <= now ? askedAt + minInterval - now : 0);
    if (wait <= 0)
      store.authorities.update(name, () => ({ askedAt: now, askedToday: today + 1, requests: requests + 1 }));
    return wait;
  };
  for (let wait = store.transaction(claim); wait > 0; wait = store.transaction(claim)) await clock.sleep(wait, signal);
  report.tsaRequests++;
}

async function checkSigner(run: Run, authority: AuthorityConfig, token: Token): Promise<Obtained> {
  const { store, trust, clock, inForce } = run;
  const signature = checkToken(token, trust);
  if (signature.state !== 'holds') throw refused(`is refused: ${signature.message}`);
  // The path of its last token may hold issuers that had to be fetched.
  const last = store.authorities.get(authority.name).signerId;
  const spare = [
    ...readableCertificates(token.validation.certificates),
    ...(last === null ? [] : store.signers.certificates(last)),
  ];
  const path = await completePath(signature.certificate, spare, trust, token.genTime, fetching(run));
  const signer = signerOf(path, signature.use);
  if (!path.trusted) {
    throw refused(
      `is from "${signer.name}", which does not chain to a trusted root; its path ends at "${signer.certificates.at(-1)?.name}"`,
    );
  }
  const [defect] = timestampingDefects(path, token.genTime);
  if (defect) throw refused(`is refused: ${defect.message}`);
  await freshen(run, path);

  // What it offers is worth knowing even if it is not good enough: it spares the next request.
  const signerId = store.signers.save(signer, path);
  store.authorities.update(authority.name, () => ({
    settings: settingsOf(run, authority),
    signerId,
    genTime: token.genTime,
    learnedAt: clock.now(),
  }));
  const revocations = store.statuses.revocations();
  const deadline = tokenDeadline(signer, token.genTime, inForce.policy, revocations);
  const cause =
    revocationOf(signer, revocations) ??
    (deadline.time <= Math.max(clock.now(), token.genTime) ? deadline.reason : undefined);
  if (cause) throw refused(`is refused: ${cause}`);
  return { authority: authority.name, token, signer, signerId };
}
