// Keeps revocation data for signers: fresh before a token is stored or covered, and watched in every pass.

import { isFirst, nonEmpty } from '../base/collections.js';
import { causeOf, codeOf } from '../base/errors.js';
import { MIB } from '../base/files.js';
import { DAY, HOUR } from '../base/time.js';
import { canFetchStatus, completePath, type Fetching, fetchStatus, worthAsking } from '../net/revocation.js';
import type { Certificate } from '../pki/certificate.js';
import type { CertificatePath } from '../pki/path.js';
import { describeRevocation, isCompromise, isFinal } from '../pki/revocation.js';
import { signerOf } from '../pki/signer.js';
import type { Archive } from './archive.js';
import type { PlannedClass } from './deciding/archive-plan.js';
import { note, type ReportingArchive } from './report.js';

/** With less time left than this, a renewal goes ahead without fresh revocation data. */
const TIME_TO_SPARE = 7 * DAY;
/** Watching asks in every pass, but fetches a CRL above this size only daily. */
const LARGE_ANSWER = MIB;

export function fetching({ config, signal }: Archive): Fetching {
  return { ...config.revocation, signal };
}

/** Asks after the signer of every live stamp. What it learns makes them due when the pass plans. */
export async function watchSigners(archive: ReportingArchive, classes: PlannedClass[]): Promise<void> {
  const live = classes.filter(({ retired }) => !retired);
  const asked = new Set<string>();
  for (const signerId of new Set(live.map(({ history }) => history.tip.stamp.signerId))) {
    const path = await currentPath(archive, signerId);
    await refreshPath(archive, path, (id, age, size) => isFirst(asked, id) && (size <= LARGE_ANSWER || age > DAY));
  }
}

/** The stored path, built again: a root may have been trusted, or an issuer allowed, since it was stored. */
async function currentPath(archive: ReportingArchive, signerId: number): Promise<CertificatePath> {
  const { store, trust, clock } = archive;
  const [certificate, ...issuers] = nonEmpty(store.signers.certificates(signerId), "a signer's path");
  const path = await completePath(
    certificate,
    issuers,
    trust,
    Math.min(clock.now(), certificate.notAfter),
    fetching(archive),
  );
  const known = store.signers.get(signerId);
  if (path.trusted && (!known.trusted || path.certificates.length > known.certificates.length)) {
    store.signers.save(signerOf(path, known.tokenSignature), path);
  }
  return path;
}

/** Fetches what is older than an hour. Returns why some data is not fresh, if waiting could mend that. */
export function freshen(archive: ReportingArchive, path: CertificatePath): Promise<string | undefined> {
  return refreshPath(archive, path, (_id, age) => age > HOUR);
}

type IsOutdated = (certificateId: string, age: number, size: number) => boolean;

async function refreshPath(
  archive: ReportingArchive,
  path: CertificatePath,
  isOutdated: IsOutdated,
): Promise<string | undefined> {
  const { store, clock } = archive;
  const revocations = store.statuses.revocations();
  const open = worthAsking(path, clock.now()).filter(({ certificate }) => !isFinal(revocations.get(certificate.id)));
  let lacking: string | undefined;
  for (const { certificate, issuer } of open) {
    if (needsAsking(archive, certificate, isOutdated)) await ask(archive, certificate, issuer);
    const { error, freshUntil } = store.statuses.get(certificate.id) ?? {};
    if (!error) continue;
    const message = `no revocation data for "${certificate.name}": ${error}`;
    note(archive, 'warnings', message);
    if ((freshUntil ?? 0) < clock.now() && canFetchStatus(certificate)) lacking = message;
  }
  return lacking;
}

function needsAsking({ store, clock }: ReportingArchive, { id }: Certificate, isOutdated: IsOutdated): boolean {
  const last = store.statuses.get(id);
  const age = clock.now() - (last?.askedAt ?? -Infinity);
  const wentStale = last?.error === null && (last.freshUntil ?? 0) < clock.now();
  return isOutdated(id, age, last?.size ?? 0) || wentStale || age < 0;
}

async function ask(archive: ReportingArchive, certificate: Certificate, issuer: Certificate): Promise<void> {
  const { store, clock, trust, log } = archive;
  try {
    const status = await fetchStatus(certificate, issuer, trust, clock.now(), fetching(archive));
    store.statuses.saveAnswer(certificate.id, status, clock.now());
    if (!status.revocation) return;
    // The authority has most likely moved to another certificate.
    store.authorities.forgetOffers();
    note(archive, 'warnings', describeRevocation(certificate.name, status.revocation));
    log.error(
      { certificate: certificate.name, reason: status.revocation.reason, compromise: isCompromise(status.revocation) },
      'signer revoked',
    );
  } catch (error) {
    if (codeOf(error) !== 'revocation-unavailable') throw error;
    store.statuses.saveFailure(certificate.id, causeOf(error), clock.now());
  }
}

/**
 * Those whose last token may be covered now. What is covered is frozen, so a token without fresh revocation
 * data waits for it, but only while there is time to spare.
 */
export async function readyToCover(archive: ReportingArchive, due: PlannedClass[]): Promise<PlannedClass[]> {
  const lacking = new Map<number, string | undefined>();
  const ready: PlannedClass[] = [];
  for (const planned of due) {
    const { signerId } = planned.history.tip.stamp;
    if (!lacking.has(signerId)) lacking.set(signerId, await freshenSigner(archive, signerId));
    const cause = lacking.get(signerId);
    if (cause && !planned.revoked && planned.deadline.time - archive.clock.now() > TIME_TO_SPARE) {
      note(archive, 'errors', `a renewal is put off while there is time to spare: ${cause}`);
    } else {
      ready.push(planned);
    }
  }
  return ready;
}

async function freshenSigner(archive: ReportingArchive, signerId: number): Promise<string | undefined> {
  const path = await currentPath(archive, signerId);
  const [{ name }] = path.certificates;
  if (!path.trusted) {
    note(
      archive,
      'warnings',
      `timestamps of "${name}" are renewed without revocation data, since its root is not under "trust"`,
    );
  }
  return freshen(archive, path);
}
