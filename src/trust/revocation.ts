// Keeps revocation data for signers: fresh before a token is stored or covered, and watched in every pass.

import { isFirst, leastBy } from '../base/collections.js';
import { causeOf, codeOf } from '../base/errors.js';
import { MIB } from '../base/files.js';
import { byteSize } from '../base/text.js';
import { DAY, HOUR } from '../base/time.js';
import type { Archive } from '../context/archive.js';
import { note, type ReportingArchive } from '../context/run.js';
import { certificatesIn } from '../evidence/verifier/over-time.js';
import { whyPassedOver } from '../evidence/verifier/revocation-status.js';
import type { Fetching } from '../net/download.js';
import { completePaths } from '../net/issuers.js';
import { canFetchStatus, fetchStatus, worthAsking } from '../net/revocation.js';
import { bytesIn, type ValidationData } from '../pki/cms/validation-data.js';
import {
  type CertificateStatus,
  describeRevocation,
  isCompromise,
  isFinal,
  isGraver,
} from '../pki/revocation/revocation.js';
import { statusesOf } from '../pki/revocation/status.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { Issuance } from '../pki/x509/path.js';
import type { CertificatePath } from '../pki/x509/path-defects.js';
import type { JudgedTimestamp } from '../verdict/judge.js';
import { trustOf } from '../verdict/judge.js';

/** Watching asks in every pass, but fetches a CRL above this size only daily. */
const LARGE_ANSWER = MIB;

type IsOutdated = (certificateId: string, age: number, size: number) => boolean;

export function fetching({ config, signal }: Pick<Archive, 'config' | 'signal'>): Fetching {
  return { ...config.revocation, signal };
}

/** Asks whether these timestamps' signers have been revoked. Word of a compromise can come years after a renewal. */
export async function watchSigners(archive: ReportingArchive, timestamps: JudgedTimestamp[]): Promise<void> {
  const seen = new Set<string>();
  const asked = new Set<string>();
  const isOutdated: IsOutdated = (id, age, size) => isFirst(asked, id) && (size <= LARGE_ANSWER || age > DAY);
  for (const id of new Set(timestamps.flatMap(({ informed }) => informed.listed?.atGenTime?.list.id ?? [])))
    archive.store.lists.keep(id);
  for (const timestamp of timestamps.filter((each) => isFirst(seen, pathsKey(each)))) {
    for (const path of await pathsOf(archive, timestamp))
      await refreshPath(archive, path, timestamp.validation, isOutdated);
  }
}

/** A key that is equal for timestamps whose signers have the same certification paths. */
export function pathsKey({ stamp, informed }: JudgedTimestamp): string {
  return `${stamp.signerId} ${informed.alternatives.map(({ path }) => path.certificates.map(({ id }) => id))}`;
}

/** Missing issuers of the signer are fetched, since their host may have been allowed after the token was stored. */
async function pathsOf(
  archive: Pick<Archive, 'config' | 'signal' | 'store' | 'trust'>,
  { informed, stamp, token }: JudgedTimestamp,
): Promise<CertificatePath[]> {
  const { path, alternatives } = informed;
  const [signer, ...issuers] = path.certificates;
  const paths = path.trusted
    ? alternatives.map((alternative) => alternative.path)
    : await completePaths(signer, issuers, trustOf(archive), token.genTime, fetching(archive));
  // A certificate that leaves `trust` one day must not leave the proof.
  archive.store.signers.learn(stamp.signerId, paths);
  return paths;
}

/** Fetches revocation data older than an hour. Returns why no path has fresh data, if waiting could mend that. */
export async function freshen(
  archive: ReportingArchive,
  paths: CertificatePath[],
  enclosed: ValidationData,
): Promise<string | undefined> {
  const lacking: (string | undefined)[] = [];
  for (const path of paths) lacking.push(await refreshPath(archive, path, enclosed, (_id, age) => age > HOUR));
  return lacking.every(Boolean) ? lacking[0] : undefined;
}

/** Asks for revocation data now, however fresh the stored data is. Returns the certificates that it asked about. */
export async function askAfter(
  archive: ReportingArchive,
  path: CertificatePath,
  enclosed: ValidationData,
): Promise<Certificate[]> {
  await refreshPath(archive, path, enclosed, () => true);
  return worthAsking(path, archive.clock.now()).map(({ certificate }) => certificate);
}

async function refreshPath(
  archive: ReportingArchive,
  path: CertificatePath,
  enclosed: ValidationData,
  isOutdated: IsOutdated,
): Promise<string | undefined> {
  const { store, clock } = archive;
  let lacking: string | undefined;
  for (const issuance of worthAsking(path, clock.now())) {
    const { certificate } = issuance;
    let status = storedStatus(archive, issuance);
    if (needsAsking(archive, certificate, status, isOutdated))
      status = (await ask(archive, issuance, enclosed, status)) ?? status;
    const error = store.statuses.get(certificate.id)?.error;
    if (!error) continue;
    const message = `no revocation data for "${certificate.name}": ${error}`;
    note(archive, 'warnings', message);
    if ((status?.freshUntil ?? 0) < clock.now() && canFetchStatus(certificate)) lacking = message;
  }
  return lacking;
}

/** The stored status, but only if the verifier would count it today: the policy may have changed, or a bit flipped. */
function storedStatus(
  { store, inForce, trust }: Pick<Archive, 'inForce' | 'store' | 'trust'>,
  issuance: Issuance,
): CertificateStatus | undefined {
  const answer = store.statuses.answer(issuance.certificate.id);
  const statuses = statusesOf(issuance, { data: answer, spare: certificatesIn([answer], []), trust });
  const counted = statuses.filter((status) => !whyPassedOver(status, issuance.certificate, inForce.policy));
  return leastBy(counted, ({ freshUntil }) => -freshUntil);
}

function needsAsking(
  { store, clock }: Pick<Archive, 'clock' | 'store'>,
  { id }: Certificate,
  status: CertificateStatus | undefined,
  isOutdated: IsOutdated,
): boolean {
  const last = store.statuses.get(id);
  const age = clock.now() - (last?.askedAt ?? -Infinity);
  const isSpent = last?.error === null && !isFinal(status?.revocation) && (status?.freshUntil ?? 0) < clock.now();
  return isOutdated(id, age, status ? bytesIn(status.evidence) : 0) || isSpent || age < 0;
}

/** Fetches and stores a status. A `known` revocation gives way only to a graver one, and serves if no answer comes. */
async function ask(
  archive: ReportingArchive,
  issuance: Issuance,
  enclosed: ValidationData,
  known: CertificateStatus | undefined,
): Promise<CertificateStatus | undefined> {
  const { store, clock, trust, inForce, log } = archive;
  const { id, name } = issuance.certificate;
  const final = isFinal(known?.revocation) ? known : undefined;
  const keep = (): CertificateStatus | undefined => {
    if (final) store.statuses.saveAnswer(id, final, clock.now());
    return final;
  };
  try {
    const criteria = { trust, policy: inForce.policy, at: clock.now() };
    // After a CA has changed its key, its lists are signed by one that only newer tokens bring.
    const spare = certificatesIn([enclosed, store.statuses.answer(id)], [...store.signers.allCertificates(), ...trust]);
    const status = await fetchStatus(issuance, spare, criteria, fetching(archive));
    const { revocation } = status;
    if (final && !(revocation && isFinal(revocation) && isGraver(revocation, final.revocation))) return keep();
    store.statuses.saveAnswer(id, status, clock.now());
    if (!revocation) return status;
    // The authority has most likely moved to another certificate.
    store.authorities.forgetOffers();
    note(archive, 'warnings', describeRevocation(name, revocation));
    log.error({ certificate: name, reason: revocation.reason, compromise: isCompromise(revocation) }, 'signer revoked');
    return status;
  } catch (error) {
    if (codeOf(error) !== 'revocation-unavailable') throw error;
    if (!final) store.statuses.saveFailure(id, causeOf(error), clock.now());
    return keep();
  }
}

/** Every timestamp carries its signer's revocation data into every record, for good. */
export function warnOfLargeLists(
  archive: Pick<ReportingArchive, 'report' | 'store'>,
  { certificates }: CertificatePath,
): void {
  for (const { id, name } of certificates) {
    const size = bytesIn(archive.store.statuses.answer(id));
    if (size <= LARGE_ANSWER) continue;
    const message = `the revocation list for "${name}" has ${byteSize(size)}, and each timestamp adds it to every record; prefer an authority that has OCSP or shorter lists`;
    note(archive, 'warnings', message);
  }
}

/** Fetches fresh revocation data for a stored token. Returns why there is none, if waiting could mend that. */
export async function freshenSigner(
  archive: ReportingArchive,
  timestamp: JudgedTimestamp,
): Promise<string | undefined> {
  const paths = await pathsOf(archive, timestamp);
  if (!paths.some(({ trusted }) => trusted)) {
    const message = `timestamps of "${timestamp.informed.signer.name}" are renewed without revocation data, since its root is not under "trust"`;
    note(archive, 'warnings', message);
  }
  return freshen(archive, paths, timestamp.validation);
}
