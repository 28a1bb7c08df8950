import type { Time } from '../../base/time.js';
import type { SignatureUse } from '../algorithms.js';
import { describeRevocation, type Revocation } from '../revocation/revocation.js';
import { DEVELOPMENT_NOTICE, issuedBy } from '../x509/certificate.js';
import { issuances } from '../x509/path.js';
import type { CertificatePath } from '../x509/path-defects.js';

/** All that a token's deadline depends on. */
export interface Signer {
  name: string;
  development: boolean;
  trusted: boolean;
  /** The signer's certificate first. */
  certificates: { id: string; name: string; notBefore: Time; notAfter: Time; revocation?: Revocation }[];
  /** Set if a trusted list has withdrawn its service. That spares earlier tokens, but calls for renewal. */
  withdrawn?: string;
  /** Set if a trusted list announces the service's withdrawal for a time before the signer's certificate ends. */
  withdrawal?: { time: Time; reason: string };
  tokenSignature: SignatureUse;
  /** The signature on each certificate below the top. A root's own signature protects nothing. */
  pathSignatures: SignatureUse[];
}

/** `revocations` go by certificate fingerprint. */
export function signerOf(
  path: CertificatePath,
  tokenSignature: SignatureUse,
  revocations?: ReadonlyMap<string, Revocation>,
): Signer {
  const [certificate] = path.certificates;
  return {
    name: certificate.name,
    development: certificate.subject.includes(DEVELOPMENT_NOTICE),
    trusted: path.trusted,
    certificates: path.certificates.map(({ id, name, notBefore, notAfter }) => ({
      id,
      name,
      notBefore,
      notAfter,
      revocation: revocations?.get(id),
    })),
    tokenSignature,
    pathSignatures: issuances(path).map((link) => issuedBy(link.certificate, link.issuer) ?? { scheme: 'unknown' }),
  };
}

/** Describes a revocation on the signer's path, whatever its reason, or else the withdrawal of its service, if any. */
export function whyRevoked({ certificates, withdrawn }: Signer): string | undefined {
  const revoked = certificates.find(({ revocation }) => revocation);
  return revoked?.revocation ? describeRevocation(revoked.name, revoked.revocation) : withdrawn;
}
