// Builds and checks certification paths (RFC 5280 section 6, RFC 3161 section 2.3).
import { groupBy, lastOf, nonEmpty, remember } from '../base/collections.js';
import { iso, type Time } from '../base/time.js';
import { type Certificate, isSelfIssued, issuedBy, isValidAt, KeyUsage, Purpose } from './certificate.js';
import { Extension } from './extensions.js';

export interface CertificatePath {
  /** The signer first, then each issuer. */
  certificates: [Certificate, ...Certificate[]];
  /** Whether the last certificate is a trusted one. */
  trusted: boolean;
}

export type Paths = [CertificatePath, ...CertificatePath[]];

export interface Defect {
  code: string;
  message: string;
}

const MAX_LENGTH = 8;
/** Bounds the search among certificates that a record's maker chose. */
const MAX_STEPS = 200;
const MAX_RIVALS = 8;

/** Every way up from `signer`, those that stop short included. Neither list may change afterwards. */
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
        ? issuer.id === top.id
        : certificates.some(({ publicKey }) => publicKey.equals(issuer.publicKey));
      if (!seen && steps++ < MAX_STEPS && issuedBy(top, issuer)) extend([...certificates, issuer], issuer);
    }
  };
  extend([signer], signer);
  return nonEmpty(found, 'the list of paths');
}

const anchorIds = new WeakMap<Certificate[], Set<string>>();
const indexes = new WeakMap<Certificate[], { trust: Certificate[]; bySubject: Map<string, Certificate[]> }>();

/** Trusted ones first, and otherwise in an order that does not depend on where in a record a certificate stands. */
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
  const ranked = paths
    .map((path) => ({ path, ...rank(path, time) }))
    .sort((a, b) => a.flaws - b.flaws || a.order - b.order);
  const flaws = ranked[0]?.flaws ?? 0;
  const best = ranked.filter((other) => other.flaws === flaws).slice(0, flaws > NOT_ROOTED ? 1 : MAX_RIVALS);
  return nonEmpty(
    best.map(({ path }) => path),
    'the list of paths',
  );
}

export function buildPath(
  signer: Certificate,
  spare: Certificate[],
  trust: Certificate[],
  time: Time,
): CertificatePath {
  return bestPaths(allPaths(signer, spare, trust), time)[0];
}

const [NOT_ROOTED, UNSOUND, UNTRUSTED] = [1, 2, 4];

/** Lower is better. An untrusted path is better the further it gets. */
function rank(path: CertificatePath, time: Time): { flaws: number; order: number } {
  const { certificates, trusted } = path;
  const sound = issuerDefects(path).length === 0 && certificates.slice(1).every((issuer) => isValidAt(issuer, time));
  const rooted = isSelfIssued(lastOf(certificates));
  return {
    flaws: (trusted ? 0 : UNTRUSTED) + (sound ? 0 : UNSOUND) + (rooted ? 0 : NOT_ROOTED),
    order: trusted ? -Math.min(...certificates.map(({ notAfter }) => notAfter)) : -certificates.length,
  };
}

/** What makes the path unfit for a timestamp made at `genTime`, trust and revocation aside. */
export function timestampingDefects(path: CertificatePath, genTime: Time): Defect[] {
  const [signer] = path.certificates;
  const defects = pathDefects(path, genTime);
  const keyUsage = (message: string): number =>
    defects.push({ code: 'key-usage', message: `"${signer.name}" ${message}` });
  if (signer.purposes?.join() !== Purpose.TimeStamping) {
    keyUsage('does not have timeStamping as its only extended key usage');
  } else if (!signer.criticalExtensions.includes(Extension.ExtendedKeyUsage)) {
    keyUsage('does not mark its extended key usage as critical');
  }
  if (!(signer.keyUsage & (KeyUsage.DigitalSignature | KeyUsage.NonRepudiation))) {
    keyUsage('has a key usage that allows no signatures');
  }
  return defects;
}

const UNDERSTOOD: string[] = Object.values(Extension);

/** What makes the path unfit for any purpose at `time`. */
export function pathDefects(path: CertificatePath, time: Time): Defect[] {
  const defects = issuerDefects(path);
  for (const certificate of path.certificates) {
    const { name, notBefore, notAfter, criticalExtensions } = certificate;
    if (!isValidAt(certificate, time)) {
      const when = time > notAfter ? `expired on ${iso(notAfter)}` : `is not valid before ${iso(notBefore)}`;
      defects.push({
        code: certificate === path.certificates[0] ? 'signer-validity' : 'issuer-validity',
        message: `"${name}" ${when}, but was used on ${iso(time)}`,
      });
    }
    const unknown = criticalExtensions.find((id) => !UNDERSTOOD.includes(id));
    if (unknown) {
      defects.push({
        code: 'unsupported',
        message: `"${name}" has the critical extension ${unknown}, which ersd does not process`,
      });
    }
  }
  return defects;
}

function issuerDefects({ certificates, trusted }: CertificatePath): Defect[] {
  return certificates.slice(1).flatMap((issuer, index) => {
    const defect = (message: string): Defect[] => [{ code: 'ca-constraint', message: `"${issuer.name}" ${message}` }];
    // Old roots have no extensions at all; trusting one makes it a CA.
    const bareRoot = trusted && issuer === certificates.at(-1) && issuer.isVersion1;
    if (!issuer.isCa && !bareRoot) return defect('issued a certificate but is not a CA');
    if (!(issuer.keyUsage & KeyUsage.KeyCertSign)) return defect('issued a certificate without the key usage for that');
    const below = certificates.slice(1, index + 1).filter((certificate) => !isSelfIssued(certificate));
    return below.length > issuer.pathLength ? defect('has more CAs below it than it allows') : [];
  });
}

export interface Issuance {
  certificate: Certificate;
  issuer: Certificate;
}

/** Each certificate below the top, with its issuer. */
export function issuances({ certificates }: CertificatePath): Issuance[] {
  return certificates.slice(1).map((issuer, index) => ({ certificate: certificates[index] ?? issuer, issuer }));
}
