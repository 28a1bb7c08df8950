// Gets one checked token from one authority.

import { randomBytes } from 'node:crypto';
import { lastOf } from '../../base/collections.js';
import { causeOf, codeOf, required } from '../../base/errors.js';
import { iso, SECOND, type Time } from '../../base/time.js';
import { developmentFolder } from '../../config/own-files.js';
import type { AuthorityConfig } from '../../config/types.js';
import { algorithmsDeadline } from '../../evidence/deadline.js';
import { completePaths } from '../../net/issuers.js';
import { isRevocable, isSelfIssued, readableCertificates } from '../../pki/certificate.js';
import { type Digest, hash } from '../../pki/digests.js';
import { commonName } from '../../pki/name.js';
import { type CertificatePath, timestampingDefects } from '../../pki/path-defects.js';
import type { Signer } from '../../pki/signer.js';
import { checkToken, type Token } from '../../pki/token.js';
import { Judge } from '../../standing/judge.js';
import { developmentTransport } from '../../tsa/development/authority.js';
import { httpTransport } from '../../tsa/http.js';
import { refused, requestToken, type Transport } from '../../tsa/request.js';
import { preferredDigest } from '../deciding/digest-choice.js';
import { whyUnfit } from '../deciding/plan.js';
import { planInputsOf, settingsOf } from '../deciding/plan-inputs.js';
import { note, type ReportingArchive } from '../report.js';
import { fetching, freshen, warnOfLargeLists } from '../revocation-watch.js';
import { isAboutDigest, withDigestAdvice } from './digest-advice.js';
import { paced } from './pacing.js';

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

/** Throws unless the token passes every check. Either way the authority's state is brought up to date. */
export async function askAuthority(
  archive: ReportingArchive,
  authority: AuthorityConfig,
  wanted: Wanted,
): Promise<Obtained> {
  try {
    const obtained = await checkSigner(archive, authority, await laterToken(archive, authority, wanted));
    archive.store.authorities.update(authority.name, () => ({ error: null }));
    return obtained;
  } catch (error) {
    archive.signal?.throwIfAborted();
    if (codeOf(error) !== 'store') {
      archive.store.authorities.update(authority.name, ({ failures }) => ({
        failures: failures + 1,
        error: causeOf(error),
      }));
    }
    throw error;
  }
}

/** Times must rise strictly, and many authorities count whole seconds. */
async function laterToken(archive: ReportingArchive, authority: AuthorityConfig, wanted: Wanted): Promise<Token> {
  const { after = -Infinity } = wanted;
  const wholeSeconds = (archive.store.authorities.get(authority.name).genTime ?? 0) % SECOND === 0;
  // A few milliseconds more, as timers may fire early.
  const wait = (wholeSeconds ? Math.floor(after / SECOND) * SECOND + SECOND : after) + 5 - archive.clock.now();
  if (wait > 0) await archive.clock.sleep(Math.min(wait, SECOND + 5), archive.signal);
  let token = await advisedToken(archive, authority, wanted);
  if (token.genTime <= after && after - token.genTime < 5 * SECOND) {
    await archive.clock.sleep(after - token.genTime + SECOND, archive.signal);
    token = await pacedToken(archive, authority, wanted);
  }
  if (token.genTime <= after) {
    throw refused(`has the time ${iso(token.genTime)}, which is not after that of a token it would cover`);
  }
  return token;
}

async function advisedToken(archive: ReportingArchive, authority: AuthorityConfig, wanted: Wanted): Promise<Token> {
  try {
    return await pacedToken(archive, authority, wanted);
  } catch (error) {
    if (!isAboutDigest(error)) throw error;
    throw await withDigestAdvice(archive, authority, { digest: wanted.digest, error }, (digest) =>
      pacedToken(archive, { ...authority, retries: 0 }, { digest, imprint: hash(digest, randomBytes(32)) }),
    );
  }
}

function pacedToken(archive: ReportingArchive, authority: AuthorityConfig, wanted: Wanted): Promise<Token> {
  const request = { ...wanted, policy: authority.policy };
  return paced(archive, authority, () =>
    requestToken(transportTo(archive, authority), request, archive.clock, archive.signal),
  );
}

function transportTo({ config, clock, inForce }: ReportingArchive, authority: AuthorityConfig): Transport {
  if (authority.url) return httpTransport(authority.url, authority, clock);
  // A real authority would follow the policy too. One that did not would spoil every trial of a new policy.
  const digest = preferredDigest(['sha256', 'sha512', 'sha384'], {
    now: clock.now(),
    lead: config.renewal.lead,
    policy: inForce.policy,
  });
  return developmentTransport(developmentFolder(config), authority, clock, digest);
}

async function checkSigner(archive: ReportingArchive, authority: AuthorityConfig, token: Token): Promise<Obtained> {
  const { store, trust, clock } = archive;
  const signature = checkToken(token, trust);
  if (signature.state !== 'holds') throw refused(`is refused: ${signature.message}`);
  // The path of its last token may hold issuers that had to be fetched.
  const last = store.authorities.get(authority.name).signerId;
  const spare = [
    ...readableCertificates(token.validation.certificates),
    ...(last === null ? [] : store.signers.certificates(last)),
  ];
  const paths = await completePaths(signature.certificate, spare, trust, token.genTime, fetching(archive));
  const [path] = paths;
  if (!path.trusted) {
    const root = commonName(lastOf(path.certificates).issuer);
    throw refused(
      `is from "${signature.certificate.name}", which does not chain to a trusted root; get the certificate of "${root}" from the authority's operator, and add it under "trust"`,
    );
  }
  const [defect] = timestampingDefects(path, token.genTime);
  if (defect) throw refused(`is refused: ${defect.message}`);
  await freshen(archive, paths, token.validation);
  warnOfTrustedSigner(archive, path);
  warnOfLargeLists(archive, path);

  // What it offers is worth knowing even if it is not good enough: it spares the next request.
  const signerId = store.signers.save(signature, paths);
  const { signer } = required(new Judge(archive).soundnessOf(token, signerId), "the token's signer");
  store.authorities.update(authority.name, () => ({
    settings: settingsOf(archive, authority),
    signerId,
    token: token.bytes,
    genTime: token.genTime,
    learnedAt: clock.now(),
  }));
  const cause = whyUnfit(signer, token.genTime, planInputsOf(archive));
  if (cause) throw refused(`is refused: ${cause}`);
  warnOfWeakening(archive, authority, signer);
  return { authority: authority.name, token, signer, signerId };
}

/** Nothing is asked about a certificate that is trusted as it stands, but a verifier who trusts its root will ask. */
function warnOfTrustedSigner(archive: ReportingArchive, { certificates: [signer, issuer] }: CertificatePath): void {
  if (issuer || isSelfIssued(signer) || !isRevocable(signer)) return;
  note(
    archive,
    'warnings',
    `"${signer.name}" is trusted directly, so records get no revocation data for it; add the certificate of "${commonName(signer.issuer)}" under "trust"`,
  );
}

function warnOfWeakening(archive: ReportingArchive, { name }: AuthorityConfig, signer: Signer): void {
  const now = archive.clock.now();
  const { time, reason } = algorithmsDeadline(signer, archive.inForce.policy, now);
  if (time <= now + archive.config.renewal.lead) {
    note(
      archive,
      'warnings',
      `timestamps from "${name}" will not last, since ${reason}; add an authority with a stronger algorithm`,
    );
  }
}
