// Gets one checked token from one authority.

import { randomBytes } from 'node:crypto';
import { lastOf } from '../../base/collections.js';
import { causeOf, codeOf, required } from '../../base/errors.js';
import { iso, SECOND, type Time } from '../../base/time.js';
import { developmentFolder } from '../../config/own-files.js';
import type { AuthorityConfig, Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { note, type ReportingArchive } from '../../context/run.js';
import { algorithmsDeadline } from '../../evidence/verifier/deadline.js';
import type { Listed } from '../../evidence/verifier/soundness.js';
import { webAddresses } from '../../net/download.js';
import { completePaths } from '../../net/issuers.js';
import { developmentTransport } from '../../net/tsa/development/authority.js';
import { checkSecrets, httpTransport } from '../../net/tsa/http.js';
import { ClocksDiffer, refused, requestToken, type Transport } from '../../net/tsa/request.js';
import type { Signer } from '../../pki/cms/signer.js';
import type { HoldingSignature } from '../../pki/cms/token.js';
import { checkToken, type Token } from '../../pki/cms/token.js';
import { type Digest, hash } from '../../pki/digests.js';
import { listingAt, pathMaterialFor, whyWithdrawn } from '../../pki/lists/listing.js';
import { isQualified } from '../../pki/lists/model.js';
import { isRevocable, isSelfIssued, readableCertificates } from '../../pki/x509/certificate.js';
import { commonName, organisationIn } from '../../pki/x509/name.js';
import type { Paths } from '../../pki/x509/path.js';
import { type CertificatePath, timestampingDefects } from '../../pki/x509/path-defects.js';
import { firstLists, refreshLists } from '../../trust/lists/refresh.js';
import { fetching, freshen, warnOfLargeLists } from '../../trust/revocation.js';
import { Judge, trustOf } from '../../verdict/judge.js';
import { preferredDigest } from '../plan/digest-choice.js';
import { whyUnfit } from '../plan/plan.js';
import { planInputsOf, settingsOf } from '../plan/plan-inputs.js';
import { isAboutDigest, withDigestAdvice } from './digest-advice.js';
import { paced } from './pacing.js';

export interface WantedToken {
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
  listed?: Listed;
}

/** Throws unless the token passes every check. Either way the authority's state is brought up to date. */
export async function askAuthority(
  archive: ReportingArchive,
  authority: AuthorityConfig,
  wanted: WantedToken,
): Promise<Obtained> {
  // A secret that a command lacks says nothing of the authority, or of how the service fares with it.
  if (!archive.isService) checkSecrets(authority);
  try {
    const obtained = await checkSigner(archive, authority, await laterToken(archive, authority, wanted));
    archive.store.authorities.update(authority.name, () => ({ error: null }));
    if (!authority.development && archive.store.state.get('clockDoubtedAt'))
      archive.store.state.remove('clockDoubtedAt');
    return obtained;
  } catch (error) {
    archive.signal?.throwIfAborted();
    if (error instanceof ClocksDiffer) archive.store.state.set('clockDoubtedAt', archive.clock.now());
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
async function laterToken(archive: ReportingArchive, authority: AuthorityConfig, wanted: WantedToken): Promise<Token> {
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

async function advisedToken(
  archive: ReportingArchive,
  authority: AuthorityConfig,
  wanted: WantedToken,
): Promise<Token> {
  try {
    return await pacedToken(archive, authority, wanted);
  } catch (error) {
    if (!isAboutDigest(error)) throw error;
    throw await withDigestAdvice(archive, authority, { digest: wanted.digest, error }, (digest) =>
      pacedToken(archive, { ...authority, retries: 0 }, { digest, imprint: hash(digest, randomBytes(32)) }),
    );
  }
}

function pacedToken(archive: ReportingArchive, authority: AuthorityConfig, wanted: WantedToken): Promise<Token> {
  const request = { ...wanted, policy: authority.policy };
  return paced(archive, authority, () =>
    requestToken(transportTo(archive, authority), request, archive.clock, archive.signal),
  );
}

function transportTo(
  { config, clock, inForce }: Pick<Archive, 'clock' | 'config' | 'inForce'>,
  authority: AuthorityConfig,
): Transport {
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
  const { store, clock } = archive;
  await firstLists(archive);
  let found = await traced(archive, authority, token);
  if (found.refusal && archive.config.trustedLists.length > 0) {
    // Only a token that would be refused waits for the lists.
    await refreshLists(archive);
    found = await traced(archive, authority, token);
  }
  if (!found.paths) throw refused(found.refusal);
  const { signature, paths, refusal } = found;
  const [path] = paths;
  const [defect] = timestampingDefects(path, token.genTime);
  if (defect) throw refused(`is refused: ${defect.message}`);
  await freshen(archive, paths, token.validation);
  warnOfLargeLists(archive, path);

  // The authority's offer is worth knowing even if it is not good enough: it spares the next request.
  const signerId = store.signers.save(signature, paths);
  const { signer, listed } = required(new Judge(archive).soundnessOf(token, signerId), "the token's signer");
  store.authorities.update(authority.name, () => ({
    settings: settingsOf(archive, authority),
    signerId,
    token: token.bytes,
    genTime: token.genTime,
    learnedAt: clock.now(),
  }));
  const cause = whyUnfit(signer, token.genTime, planInputsOf(archive));
  if (cause) throw refused(`is refused: ${cause}`);
  if (refusal) throw refused(refusal);
  // For a timestamping unit that a trusted list names directly, the list gives its status.
  if (listed?.atGenTime) store.lists.keep(listed.atGenTime.list.id);
  else warnOfTrustedSigner(archive, path);
  warnOfWeakening(archive, authority, signer);
  return { authority: authority.name, token, signer, signerId, listed };
}

/** A token of a withdrawn service has paths beside its refusal, so that it is remembered and the next is not bought. */
type Traced = { signature: HoldingSignature; paths: Paths; refusal?: string } | { paths?: undefined; refusal: string };

async function traced(
  archive: Pick<Archive, 'config' | 'signal' | 'store' | 'trust'>,
  authority: AuthorityConfig,
  token: Token,
): Promise<Traced> {
  const { store } = archive;
  const given = trustOf(archive);
  const { genTime } = token;
  const signature = checkToken(token, given.lists?.completing(given.trust, [token]) ?? given.trust);
  if (signature.state !== 'holds') return { refusal: `is refused: ${signature.message}` };
  const { certificate } = signature;
  // The path of the authority's last token may hold issuers that had to be fetched.
  const last = store.authorities.get(authority.name).signerId;
  const spare = [
    ...readableCertificates(token.validation.certificates),
    ...(last === null ? [] : store.signers.certificates(last)),
  ];
  const paths = await completePaths(certificate, spare, given, genTime, fetching(archive));
  const known = [...spare, ...paths.flatMap(({ certificates }) => certificates)];
  const listing = listingAt(pathMaterialFor(certificate, known, given, genTime).ways, genTime);
  const withdrawn = whyWithdrawn(listing);
  if (withdrawn) return { signature, paths, refusal: `is refused: ${withdrawn}` };
  if (!paths[0].trusted) return { refusal: describeUntrusted(archive.config, paths[0]) };
  if (authority.requireQualified && !(listing && isQualified(listing.period))) {
    return {
      refusal: `is from "${certificate.name}", which no trusted list grants as a qualified service, and "requireQualified" is set`,
    };
  }
  return { signature, paths };
}

function describeUntrusted(config: Config, { certificates }: CertificatePath): string {
  const top = lastOf(certificates);
  const [address] = webAddresses(top.issuerUrls);
  const owner = organisationIn(top.issuer);
  const root = `"${commonName(top.issuer)}"${owner ? ` of ${owner}` : ''}`;
  const getting = isSelfIssued(top)
    ? `get the certificate of ${root} from the authority's operator, check that its SHA-256 fingerprint is ${top.id}, and add it under "trust"`
    : `get the certificate of ${root} from the authority's operator${address ? ` or from ${address}` : ''}, and add it under "trust"; it issued "${top.name}", whose SHA-256 fingerprint is ${top.id}`;
  const lists =
    config.trustedLists.length > 0
      ? 'no trusted list names it either, and "ersd tsa list" shows the services that they do name'
      : 'a qualified authority of the EU needs only "trustedLists: [{ eu: true }]"';
  return `is from "${certificates[0].name}", which does not chain to a trusted root; ${getting}; ${lists}`;
}

/** Nothing is asked about a certificate that is trusted as it stands, but a verifier who trusts its root will ask. */
function warnOfTrustedSigner(
  archive: Pick<ReportingArchive, 'report'>,
  { certificates: [signer, issuer] }: CertificatePath,
): void {
  if (issuer || isSelfIssued(signer) || !isRevocable(signer)) return;
  note(
    archive,
    'warnings',
    `"${signer.name}" is trusted directly, so records get no revocation data for it; add the certificate of "${commonName(signer.issuer)}" under "trust"`,
  );
}

function warnOfWeakening(
  archive: Pick<ReportingArchive, 'clock' | 'config' | 'inForce' | 'report'>,
  { name }: AuthorityConfig,
  signer: Signer,
): void {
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
