// Whether one timestamp can be relied on from its genTime to a given time (RFC 4998 section 5.3, RFC 5698 A.1).

import { leastBy, nonEmpty } from '../../base/collections.js';
import { day, iso, type Time } from '../../base/time.js';
import { type Signer, signerOf, whyRevoked } from '../../pki/cms/signer.js';
import type { HoldingSignature } from '../../pki/cms/token.js';
import type { ValidationData } from '../../pki/cms/validation-data.js';
import type { Digest } from '../../pki/digests.js';
import {
  type Listing,
  listingAt,
  listingsOf,
  nextWithdrawal,
  type Trust,
  whyWithdrawn,
} from '../../pki/lists/listing.js';
import { isQualified } from '../../pki/lists/model.js';
import type { ListedService } from '../../pki/lists/services.js';
import {
  type CertificateStatus,
  describeRevocation,
  isCompromise,
  type Revocation,
  revocationIn,
} from '../../pki/revocation/revocation.js';
import { statusesOf } from '../../pki/revocation/status.js';
import { type Certificate, isRevocable, Purpose } from '../../pki/x509/certificate.js';
import { allPaths, bestPaths, type Issuance, issuances, type Paths } from '../../pki/x509/path.js';
import { type CertificatePath, timestampingDefects } from '../../pki/x509/path-defects.js';
import type { Policy } from '../../policy/model.js';
import { type Deadline, stampDeadline } from './deadline.js';
import { indeterminate, invalid, type Remark, warning } from './remark.js';
import { reachOf, whyPassedOver } from './revocation-status.js';

export interface SignedTime {
  genTime: Time;
  digest: Digest;
  signature: HoldingSignature;
}

export interface SoundnessInputs extends Trust {
  policy: Policy;
  today: Time;
  spare: Certificate[];
  validation: ValidationData;
  /** The next timestamp's genTime or, for the last one, the time of verification. */
  until: Time;
  isLast: boolean;
}

/** A timestamp as it stands on one certification path. */
export interface Assessment {
  path: CertificatePath;
  signer: Signer;
  deadline: Deadline;
  remarks: Remark[];
  /** For each certificate below the top: all that was said of it, and the part of that which counts. */
  statuses: (Issuance & { found: CertificateStatus[]; counted: CertificateStatus[] })[];
}

/** The assessment that decides, with what it was chosen from. */
export interface Soundness extends Assessment {
  alternatives: Assessment[];
  paths: Paths;
  /** What the trusted lists say of the timestamp. Absent unless lists are in use. */
  listed?: Listed;
}

export interface Listed {
  qualified: boolean;
  /** The service that decides at the token's time, and the one that does today. */
  atGenTime?: Listing;
  today?: Listing;
  /** Set if the service was qualified at the token's time, but not when the token is first known to have existed. */
  whenProven?: Listing;
  listingAt(time: Time): Listing | undefined;
  /** All the services whose status could decide at some time. */
  services: ListedService[];
}

/** These defects do not show a token to be wrong: some national schemes let a certificate outlive its issuer's. */
const UNPROVEN_DEFECTS = ['unsupported', 'issuer-validity'];

/** Caches results: a renewal's token is in thousands of records, which mostly check it with the very same inputs. */
const recent = new WeakMap<HoldingSignature, { inputs: unknown[]; soundness: Soundness }[]>();

/** One sound path is enough. Of several, one with nothing revoked on it comes first, and then the longest-lived. */
export function checkSoundness(timestamp: SignedTime, given: SoundnessInputs): Soundness {
  const { policy, spare, lists, today, validation, until, isLast } = given;
  const { genTime, signature } = timestamp;
  const { anchors: trust, ways } = listingsOf(signature.certificate, spare, given, genTime);
  const listings = lists && {
    atGenTime: listingAt(ways, genTime),
    today: listingAt(ways, Math.max(genTime, today)),
    listingAt: (time: Time): Listing | undefined => listingAt(ways, time),
    services: ways.flatMap(({ services }) => services),
  };
  const paths = allPaths(timestamp.signature.certificate, spare, trust);
  const items = [...validation.crls, ...validation.ocsp];
  // Revocation data may rest on any certificate but an authority's.
  const revocationSigners =
    items.length > 0
      ? [...spare.filter(({ purposes }) => purposes?.join() !== Purpose.TimeStamping), null, ...trust]
      : [];
  const inputs: unknown[] = [policy, lists, listings?.today?.period, until, isLast, ...items, ...revocationSigners];
  for (const { certificates, trusted } of paths) inputs.push(trusted, ...certificates);
  const known = recent.get(timestamp.signature) ?? [];
  const same = known.find(
    (other) => other.inputs.length === inputs.length && other.inputs.every((input, index) => input === inputs[index]),
  );
  if (same) return same.soundness;
  const chosen = choose(timestamp, paths, { ...given, trust });
  const soundness = listings ? withListings(chosen, listings, nextWithdrawal(ways, today)) : chosen;
  recent.set(timestamp.signature, [{ inputs, soundness }, ...known.slice(0, 1)]);
  return soundness;
}

function choose(timestamp: SignedTime, paths: Paths, given: SoundnessInputs): Soundness {
  const alternatives = nonEmpty(
    bestPaths(paths, timestamp.genTime).map((path) => assess(timestamp, path, given)),
    'the list of paths',
  );
  const sound = alternatives.filter(({ remarks }) => remarks.every(({ severity }) => severity === 'warning'));
  const unrevoked = sound.filter(({ signer }) => !whyRevoked(signer));
  const best =
    leastBy([unrevoked, sound].find(({ length }) => length > 0) ?? alternatives, ({ deadline }) => -deadline.time) ??
    alternatives[0];
  return { ...best, alternatives, paths };
}

function withListings(
  soundness: Soundness,
  listings: Omit<Listed, 'qualified'>,
  withdrawal: Signer['withdrawal'],
): Soundness {
  const { path, signer, remarks } = soundness;
  const { atGenTime, today } = listings;
  const [before, withdrawn] = [whyWithdrawn(atGenTime), whyWithdrawn(today)];
  const notes: Remark[] = [];
  if (before)
    notes.push((path.trusted ? warning : indeterminate)('service-withdrawn', `${before}, before this timestamp`));
  else if (withdrawn)
    notes.push(warning('service-withdrawn-since', `${withdrawn}, after the time that this timestamp gives`));
  const comes = withdrawal && !withdrawn && withdrawal.time < path.certificates[0].notAfter;
  return {
    ...soundness,
    signer: { ...signer, ...(withdrawn && { withdrawn }), ...(comes && { withdrawal }) },
    remarks: [...remarks, ...notes],
    listed: { ...listings, qualified: path.trusted && atGenTime !== undefined && isQualified(atGenTime.period) },
  };
}

function assess({ genTime, digest, signature }: SignedTime, path: CertificatePath, given: SoundnessInputs): Assessment {
  const { policy, validation, spare, trust } = given;
  const { name } = signature.certificate;
  const remarks = timestampingDefects(path, genTime).map(({ code, message }) =>
    (UNPROVEN_DEFECTS.includes(code) ? indeterminate : invalid)(code, message),
  );
  if (!path.trusted) remarks.push(indeterminate('untrusted', `"${name}" does not chain to a trusted root`));

  const revocations = new Map<string, Revocation>();
  const aboutRevocation: Remark[] = [];
  const statuses = issuances(path).map((issuance) => {
    const { certificate } = issuance;
    const found = statusesOf(issuance, { data: validation, spare, trust });
    const counted = found.filter((status) => !whyPassedOver(status, certificate, policy));
    const revocation = revocationIn(counted);
    if (revocation) revocations.set(certificate.id, revocation);
    if (revocation && !isCompromise(revocation)) {
      aboutRevocation.push(warning('signer-retired', describeRevocation(certificate.name, revocation)));
    } else if (!revocation && path.trusted && isRevocable(certificate)) {
      aboutRevocation.push(...checkFreshness(certificate, counted, genTime, given));
    }
    return { ...issuance, found, counted };
  });

  const signer = signerOf(path, signature.use, revocations);
  if (signer.development) {
    remarks.push(warning('development', 'it is from the development authority, whose stamps prove nothing'));
  }
  remarks.push(...aboutRevocation);
  const deadline = stampDeadline({ signer, digest, genTime }, policy);
  if (deadline.time < Math.max(given.until, genTime)) {
    const remark = deadline.code === 'revoked' ? invalid : indeterminate;
    remarks.push(remark(deadline.code, `${deadline.reason}; ${describeGap(deadline, genTime, given)}`));
  }
  return { path, signer, deadline, remarks, statuses };
}

function describeGap(deadline: Deadline, genTime: Time, { isLast, until }: SoundnessInputs): string {
  if (deadline.time < genTime) return 'it was unsound from the start';
  return isLast ? 'it was not renewed in time' : `it was renewed only on ${iso(until)}`;
}

/** RFC 6283 section 9.4: it must be known that the key was not compromised before the renewal. */
function checkFreshness(
  { name, notAfter }: Certificate,
  statuses: CertificateStatus[],
  genTime: Time,
  { until, isLast }: SoundnessInputs,
): Remark[] {
  const freshest = leastBy(statuses, ({ freshUntil }) => -freshUntil);
  if (!freshest) return [indeterminate('revocation-unknown', `the record has no revocation data for "${name}"`)];
  if (reachOf(freshest) >= Math.min(until, notAfter)) return [];
  // Nothing in a record can speak for today, so for the last timestamp it is enough to reach its own time.
  const remark = isLast && reachOf(freshest) >= genTime ? warning : indeterminate;
  return [remark('revocation-stale', `the revocation data for "${name}" reaches only to ${day(freshest.freshUntil)}`)];
}
