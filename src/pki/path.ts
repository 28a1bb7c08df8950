// Builds and checks certification paths (RFC 5280 section 6, RFC 3161 section 2.3).
import { leastBy } from '../base/collections.js';
import { iso, type Time } from '../base/time.js';
import { type Certificate, isSelfIssued, issuedBy, isValidAt, KeyUsage, Purpose } from './certificate.js';
import { Extension } from './extensions.js';

export interface CertificatePath {
  /** The signer first, then each issuer. */
  certificates: [Certificate, ...Certificate[]];
  /** Whether the last certificate is a trusted one. */
  trusted: boolean;
}

export interface Defect {
  code: string;
  message: string;
}

const MAX_LENGTH = 8;
/** Bounds the search among certificates that a record's maker chose. */
const MAX_STEPS = 200;

/** The best path from `signer` at `time`. Without a trusted one, it goes as far as the certificates allow. */
export function buildPath(
  signer: Certificate,
  spare: Certificate[],
  trust: Certificate[],
  time: Time,
): CertificatePath {
  const pool = [...new Map([...trust, ...spare].map((certificate) => [certificate.id, certificate])).values()];
  const anchors = new Set(trust.map(({ id }) => id));
  const found: CertificatePath[] = [];
  let steps = 0;
  const extend = (certificates: CertificatePath['certificates'], top: Certificate): void => {
    found.push({ certificates, trusted: anchors.has(top.id) });
    if (certificates.length === MAX_LENGTH || (anchors.has(top.id) && isSelfIssued(top))) return;
    for (const issuer of pool.filter(({ foldedSubject }) => foldedSubject === top.foldedIssuer)) {
      const seen = issuer.publicKey.equals(top.publicKey)
        ? issuer.id === top.id
        : certificates.some(({ publicKey }) => publicKey.equals(issuer.publicKey));
      if (!seen && steps++ < MAX_STEPS && issuedBy(top, issuer)) extend([...certificates, issuer], issuer);
    }
  };
  extend([signer], signer);
  return leastBy(found, (path) => rank(path, time)) ?? { certificates: [signer], trusted: false };
}

/** Lower is better: trusted, then sound, then rooted, then longer-lived. An untrusted path is better the further it gets. */
function rank(path: CertificatePath, time: Time): number {
  const { certificates } = path;
  const sound = issuerDefects(path).length === 0 && certificates.slice(1).every((issuer) => isValidAt(issuer, time));
  const rooted = isSelfIssued(certificates.at(-1) ?? certificates[0]);
  const order = path.trusted
    ? -Math.min(...certificates.map(({ notAfter }) => notAfter)) / 1e15
    : -certificates.length / 100;
  return (path.trusted ? 0 : 8) + (sound ? 0 : 4) + (rooted ? 0 : 2) + order;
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
