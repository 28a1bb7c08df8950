import { DAY, iso, SECOND, type Time } from '../../base/time.js';
import { type Element, integerOf, timeOf } from '../../codec/der/reader.js';
import type { SignatureUse } from '../algorithms.js';
import type { ValidationData } from '../cms/validation-data.js';
import type { Certificate } from '../x509/certificate.js';
import { Extension, type Extensions } from '../x509/extensions.js';

export interface Revocation {
  time: Time;
  /** A CRLReason name, or `unstated`. */
  reason: string;
  /** When the key is thought to have been lost, if that was before the revocation. */
  invalidSince?: Time;
}

/** What checked revocation data says about one certificate: an OCSP response, or CRLs that cover every reason. */
export interface CertificateStatus {
  thisUpdate: Time;
  freshUntil: Time;
  revocation?: Revocation;
  /** Every signature that it rests on. */
  signatures: { use: SignatureUse; usage: 'ocsp' | 'certificates' }[];
  /** The certificates whose keys made those signatures. */
  signers: Certificate[];
  /** The items themselves, and what shows that their signers were entitled. */
  evidence: ValidationData;
}

const REASONS = [
  'unspecified',
  'keyCompromise',
  'cACompromise',
  'affiliationChanged',
  'superseded',
  'cessationOfOperation',
  'certificateHold',
  'unstated',
  'removeFromCRL',
  'privilegeWithdrawn',
  'aACompromise',
];
const HARMLESS = ['unspecified', 'affiliationChanged', 'superseded', 'cessationOfOperation'];

export function readRevocation(time: Element, reason: Element | undefined, extensions: Extensions): Revocation {
  const invalidSince = extensions.get(Extension.InvalidityDate);
  return {
    time: timeOf(time),
    reason: (reason && REASONS[Number(integerOf(reason))]) ?? 'unstated',
    invalidSince: invalidSince && timeOf(invalidSince),
  };
}

/** An answer without nextUpdate counts as fresh for a day. */
export function freshUntil(thisUpdate: Time, nextUpdate: Element | undefined): Time {
  return nextUpdate ? timeOf(nextUpdate) : thisUpdate + DAY;
}

/** RFC 3161 section 4: earlier tokens survive only the `HARMLESS` reasons. With no reason at all, they do not. */
export function isCompromise({ reason }: Revocation): boolean {
  return !HARMLESS.includes(reason);
}

/** Only a hold can be lifted. */
export function isFinal(revocation: Revocation | undefined): boolean {
  return revocation !== undefined && revocation.reason !== 'certificateHold';
}

/** Revocation times count whole seconds, so a token from the same second may have come first. */
export function signedAfter({ time }: Revocation, genTime: Time): boolean {
  return genTime >= time + SECOND;
}

/** The times from which a revocation bears otherwise on a token, or on its renewal. */
export function revocationChanges({ time, invalidSince = time }: Revocation): Time[] {
  return [time, time + SECOND, invalidSince];
}

export function describeRevocation(name: string, { time, reason }: Revocation): string {
  return `"${name}" was revoked on ${iso(time)} (${reason === 'unstated' ? 'no reason given' : reason})`;
}

/** The gravest revocation in `statuses`, which has the latest first. A hold counts only in the latest status. */
export function revocationIn(statuses: CertificateStatus[]): Revocation | undefined {
  const revoked = statuses.flatMap(({ revocation }, index) =>
    revocation && (index === 0 || isFinal(revocation)) ? [revocation] : [],
  );
  return revoked.reduce<Revocation | undefined>((worst, each) => (isGraver(each, worst) ? each : worst), undefined);
}

/** A CA may learn later that a key was stolen, or that this happened earlier. */
export function isGraver(revocation: Revocation, than: Revocation | undefined): boolean {
  if (!than || isCompromise(revocation) !== isCompromise(than)) return !than || isCompromise(revocation);
  const startOf = ({ time, invalidSince = Infinity }: Revocation): Time => Math.min(time, invalidSince);
  return startOf(revocation) < startOf(than);
}
