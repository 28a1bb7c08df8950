import type { Time } from '../base/time.js';
import type { SignatureUse } from './algorithms.js';
import { DEVELOPMENT_NOTICE, issuedBy } from './certificate.js';
import { type CertificatePath, issuances } from './path.js';

/** All that a token's deadline depends on. Tokens from one key share it, and the store keeps it as JSON. */
export interface Signer {
  name: string;
  development: boolean;
  trusted: boolean;
  /** The signer's certificate first. */
  certificates: { id: string; name: string; notBefore: Time; notAfter: Time }[];
  tokenSignature: SignatureUse;
  /** The signature on each certificate below the top. A root's own signature protects nothing. */
  pathSignatures: SignatureUse[];
}

export function signerOf(path: CertificatePath, tokenSignature: SignatureUse): Signer {
  const [certificate] = path.certificates;
  return {
    name: certificate.name,
    development: certificate.subject.includes(DEVELOPMENT_NOTICE),
    trusted: path.trusted,
    certificates: path.certificates.map(({ id, name, notBefore, notAfter }) => ({ id, name, notBefore, notAfter })),
    tokenSignature,
    pathSignatures: issuances(path).map((link) => issuedBy(link.certificate, link.issuer) ?? { scheme: 'unknown' }),
  };
}
