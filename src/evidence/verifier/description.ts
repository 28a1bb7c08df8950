// What a verdict says of the files and the authorities, for people who must know whose word they are taking.

import { lastOf } from '../../base/collections.js';
import { iso, isoOrNull } from '../../base/time.js';
import type { Token, TokenSignature } from '../../pki/cms/token.js';
import type { Digest, Hashes } from '../../pki/digests.js';
import { revocationIn } from '../../pki/revocation/revocation.js';
import { isRevocable, isSelfIssued } from '../../pki/x509/certificate.js';
import { commonName, organisationIn } from '../../pki/x509/name.js';
import type { CertificatePath } from '../../pki/x509/path-defects.js';
import { type DataObject, methodOf } from '../data-object.js';
import type { Listed, Soundness } from './soundness.js';

export interface VerifiedFile {
  name: string;
  /** The file's hashes in hex, under each digest that the record uses. */
  hashes: Partial<Record<Digest, string>>;
  /** The hashes of the file's canonical XML, if the record covers that and it differs. */
  canonicalHashes?: Partial<Record<Digest, string>>;
  /** Whether every chain holds its hash. The verdict says what that is worth. */
  covered: boolean;
  /** Only its hashes were given. */
  byDigest?: true;
}

export interface Root {
  name: string;
  organisation: string | null;
  /** SHA-256, in hex. Null if the record only names this certificate, which may then be an intermediate. */
  fingerprint: string | null;
  trusted: boolean;
}

export interface RevocationStatus {
  /** The status of the whole path. `not-published` means that its certificates name no address to ask. */
  status: 'good' | 'revoked' | 'unknown' | 'not-published';
  /** When a certificate was revoked, or when the path was last said to be good. */
  time: string | null;
}

/** What the trusted lists say of a timestamp. All of it is absent unless lists are in use. */
export interface Qualification {
  /** Whether the service was qualified at the timestamp's time, and still when that is first known to have existed. */
  qualified?: boolean;
  /** The name of the service, if one matched. */
  service?: string;
  /** That service's entry at the timestamp's time, and the issue of the list that has it. */
  listing?: { provider: string; type: string; status: string; since: string; territory: string; sequence: number };
  /** The later status that keeps it from being qualified, since no other timestamp shows that it is older. */
  laterListing?: { status: string; since: string };
}

export interface VerifiedTimestamp extends Qualification {
  time: string;
  signer: string | null;
  organisation: string | null;
  root: Root | null;
  revocation: RevocationStatus;
  /** When the timestamp stops being sound unless it is renewed, if that is known. */
  soundUntil: string | null;
}

export function describeFile(
  { label, readings, byDigest }: DataObject,
  digests: Digest[],
  covered: boolean,
): VerifiedFile {
  const inHex = (hashes: Hashes = {}): VerifiedFile['hashes'] =>
    Object.fromEntries(digests.flatMap((digest) => (hashes[digest] ? [[digest, hashes[digest].toString('hex')]] : [])));
  const [plain, canonical] = [true, false].map(
    (wanted) => readings.find(({ reading }) => (methodOf(reading) === 'bytes') === wanted)?.hashes,
  );
  const [hashes, canonicalHashes] = [inHex(plain ?? canonical), inHex(canonical ?? plain)];
  const differs = Object.values(hashes).join() !== Object.values(canonicalHashes).join();
  return { name: label, hashes, ...(differs && { canonicalHashes }), covered, ...(byDigest && { byDigest }) };
}

export function describeTimestamp(
  { genTime }: Token,
  signature: TokenSignature | undefined,
  soundness: Soundness | undefined,
): VerifiedTimestamp {
  const certificate = signature?.state === 'holds' ? signature.certificate : undefined;
  return {
    time: iso(genTime),
    signer: certificate?.name ?? null,
    organisation: certificate ? organisationIn(certificate.subject) : null,
    root: soundness ? rootOf(soundness.path) : null,
    revocation: soundness ? revocationOf(soundness) : { status: 'unknown', time: null },
    soundUntil: isoOrNull(soundness?.deadline.time),
    ...qualificationOf(soundness?.listed),
  };
}

export function qualificationOf(listed: Listed | undefined): Qualification {
  if (!listed?.atGenTime) return listed ? { qualified: false } : {};
  const { service, period, list } = listed.atGenTime;
  const { territory, sequence } = list;
  const later = listed.whenProven?.period;
  return {
    qualified: listed.qualified,
    service: service.name,
    listing: {
      provider: service.provider,
      type: period.type,
      status: period.status,
      since: iso(period.since),
      territory,
      sequence,
    },
    ...(later && { laterListing: { status: later.status, since: iso(later.since) } }),
  };
}

/** Says whether a timestamp is qualified. Returns undefined unless trusted lists are in use. */
export function describeQualification({
  qualified,
  service,
  listing,
  laterListing,
}: Qualification): string | undefined {
  if (qualified === undefined) return undefined;
  if (!listing) return 'not qualified: in no trusted list';
  const { provider, territory, sequence, status } = listing;
  const entry = `"${service}" of ${provider}, in list ${sequence} of ${territory}`;
  if (laterListing)
    return `not qualified: ${entry} (${laterListing.status} from ${laterListing.since.slice(0, 10)}, and nothing else shows that this timestamp is older)`;
  return qualified ? `qualified: ${entry}` : `not qualified: ${entry} (${status})`;
}

export function rootOf({ certificates, trusted }: CertificatePath): Root {
  const top = lastOf(certificates);
  const isAtHand = trusted || isSelfIssued(top);
  const name = isAtHand ? top.subject : top.issuer;
  return { name: commonName(name), organisation: organisationIn(name), fingerprint: isAtHand ? top.id : null, trusted };
}

function revocationOf({ statuses, path }: Soundness): RevocationStatus {
  const revocation = statuses.map(({ counted }) => revocationIn(counted)).find(Boolean);
  if (revocation) return { status: 'revoked', time: iso(revocation.time) };
  const top = lastOf(path.certificates);
  const asked = statuses.filter(({ certificate, counted }) => isRevocable(certificate) || counted.length > 0);
  const isWhole = path.trusted || isSelfIssued(top);
  if (!isWhole || asked.some(({ counted }) => counted.length === 0)) return { status: 'unknown', time: null };
  if (asked.length === 0) return { status: 'not-published', time: null };
  const times = asked.map(({ counted }) => Math.max(...counted.map(({ thisUpdate }) => thisUpdate)));
  return { status: 'good', time: iso(Math.min(...times)) };
}

export function authorityOf({ signer, organisation }: VerifiedTimestamp): string {
  if (signer === null) return 'unknown signer';
  return organisation === null || organisation === signer ? signer : `${signer} (${organisation})`;
}

/** The distinct roots of all the timestamps. */
export function rootsIn({ chains }: { chains: { timestamps: VerifiedTimestamp[] }[] }): Root[] {
  const roots = chains.flatMap(({ timestamps }) => timestamps.flatMap(({ root }) => root ?? []));
  return [...new Map(roots.map((root) => [root.fingerprint ?? root.name, root])).values()];
}
