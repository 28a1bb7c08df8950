// Builds certification paths, and picks those that are worth checking further.
import { groupBy, lastOf, nonEmpty, remember } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { type Certificate, isSelfIssued, issuedBy, isValidAt } from './certificate.js';
import { type CertificatePath, lastingDefects } from './path-defects.js';

export type Paths = [CertificatePath, ...CertificatePath[]];

const MAX_LENGTH = 12;
/** Bounds the search among certificates that a record's maker chose. */
const MAX_STEPS = 200;
const MAX_BEST_PATHS = 8;

/** Every path up from `signer`, even those that stop short. `spare` and `trust` must not change afterwards. */
export function allPaths(signer: Certificate, spare: Certificate[], trust: Certificate[]): Paths {
  const bySubject = indexOf(spare, trust);
  const anchors = remember(anchorIds, trust, () => new Set(trust.map(({ id }) => id)));
  const found: CertificatePath[] = [];
  let steps = 0;
  const extend = (certificates: CertificatePath['certificates'], top: Certificate): void => {
    found.push({ certificates, trusted: anchors.has(top.id) });
    if (certificates.length === MAX_LENGTH || (anchors.has(top.id) && isSelfIssued(top))) return;
    for (const issuer of bySubject.get(top.foldedIssuer) ?? []) {
      const seen = issuer.publicKey.equals(top.publicKey)
        ? certificates.some(({ id }) => id === issuer.id)
        : certificates.some(({ publicKey }) => publicKey.equals(issuer.publicKey));
      if (!seen && steps++ < MAX_STEPS && issuedBy(top, issuer)) extend([...certificates, issuer], issuer);
    }
  };
  extend([signer], signer);
  return nonEmpty(found, 'the list of paths');
}

const anchorIds = new WeakMap<Certificate[], Set<string>>();
const indexes = new WeakMap<Certificate[], { trust: Certificate[]; bySubject: Map<string, Certificate[]> }>();

/**
 * The certificates by subject: trusted ones first, and otherwise in an order that does not depend on where in a record
 * a certificate stands.
 */
function indexOf(spare: Certificate[], trust: Certificate[]): Map<string, Certificate[]> {
  const known = indexes.get(spare);
  if (known?.trust === trust) return known.bySubject;
  const byId = (a: Certificate, b: Certificate): number => (a.id < b.id ? -1 : 1);
  const pool = new Map([...trust.toSorted(byId), ...spare.toSorted(byId)].map((each) => [each.id, each]));
  const bySubject = groupBy(pool.values(), ({ foldedSubject }) => foldedSubject);
  indexes.set(spare, { trust, bySubject });
  return bySubject;
}

/**
 * The paths between which only revocation and the policy can decide: trusted and sound at `time`, the longest-lived
 * first. If there is none, the one that comes nearest.
 */
export function bestPaths(paths: Paths, time: Time): Paths {
  // Ties must not go by the order of the search, which differs with what else a verifier trusts.
  const trusted = paths.filter((path) => path.trusted).sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  const isSound = (path: CertificatePath): boolean =>
    lastingDefects(path).length === 0 && path.certificates.slice(1).every((issuer) => isValidAt(issuer, time));
  const sound = trusted.filter(isSound);
  // A path goes on to a higher anchor if it can, so that a verifier with only the roots gets what it needs.
  const whole = sound.filter((path) => !sound.some((other) => continues(other, path)));
  if (whole.length > 0)
    return nonEmpty(whole.sort((a, b) => endOf(b) - endOf(a)).slice(0, MAX_BEST_PATHS), 'the list of paths');
  const flaws = (path: CertificatePath): number =>
    (path.trusted || isSound(path) ? 0 : 2) + (isSelfIssued(lastOf(path.certificates)) ? 0 : 1);
  // An untrusted path is better the further it gets.
  const reach = (path: CertificatePath): number => (path.trusted ? endOf(path) : path.certificates.length);
  const [nearest = paths[0]] = (trusted.length > 0 ? trusted : paths).toSorted(
    (a, b) => flaws(a) - flaws(b) || reach(b) - reach(a),
  );
  return [nearest];
}

export function buildPath(
  signer: Certificate,
  spare: Certificate[],
  trust: Certificate[],
  time: Time,
): CertificatePath {
  return bestPaths(allPaths(signer, spare, trust), time)[0];
}

function keyOf({ certificates }: CertificatePath): string {
  return certificates.map(({ id }) => id).join();
}

function continues({ certificates: longer }: CertificatePath, { certificates: shorter }: CertificatePath): boolean {
  return longer.length > shorter.length && shorter.every(({ id }, index) => id === longer[index]?.id);
}

function endOf({ certificates }: CertificatePath): Time {
  return Math.min(...certificates.map(({ notAfter }) => notAfter));
}

export interface Issuance {
  certificate: Certificate;
  issuer: Certificate;
  /** The rest of the path, from the issuer up. */
  above: [Certificate, ...Certificate[]];
}

/** Each certificate below the top, with its issuer. */
export function issuances({ certificates }: CertificatePath): Issuance[] {
  return certificates.slice(1).map((issuer, index) => ({
    certificate: certificates[index] ?? issuer,
    issuer,
    above: [issuer, ...certificates.slice(index + 2)],
  }));
}
