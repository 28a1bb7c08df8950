// What a policy must be if the configuration names its signers (RFC 5698 section 6.2).

import { ErsdError } from '../base/errors.js';
import { day, type Time } from '../base/time.js';
import { looksLikeXml } from '../codec/xml/methods.js';
import type { Certificate } from '../pki/x509/certificate.js';
import { type HoldingXmlSignature, withSignedXml } from '../pki/xml-signature.js';
import { digestSuitability, signatureSuitability } from './evaluate.js';
import { type Policy, staleness } from './model.js';

/** The signature covers all but itself, and the reader of policies looks at nothing inside it. */
export function signatureOf(bytes: Buffer, permitted: Certificate[]): HoldingXmlSignature {
  if (!looksLikeXml(bytes)) throw rejected('it is not a signed XML policy, and with "policySigners" no other is taken');
  const signature = withSignedXml(bytes, permitted, (_root, found) => found);
  const [first, ...others] = signature.signers.filter((signer) => permitted.some(({ id }) => id === signer.id));
  if (first) return { ...signature, signers: [first, ...others] };
  const [{ name, id }] = signature.signers;
  throw rejected(`its signer "${name}" (SHA-256 fingerprint ${id}) is not under "policySigners"`);
}

/** The signer is trusted as it stands, so its path is that one certificate. */
export function checkSignedPolicy(policy: Policy, { signers, use, digests }: HoldingXmlSignature, now: Time): void {
  if (signers.every(({ notAfter }) => notAfter < now))
    throw rejected(`the certificate of its signer "${signers[0].name}" expired on ${day(signers[0].notAfter)}`);
  const unsuitable = [
    signatureSuitability(policy, use, 'data', now),
    ...digests.map((digest) => digestSuitability(policy, digest, 'data', now)),
  ].find(({ until }) => until < now);
  if (unsuitable)
    throw rejected(`its signature rests on ${unsuitable.subject}, which the policy itself does not accept`);
}

export function checkNotStale(policy: Policy, now: Time): void {
  const stale = staleness(policy, now);
  if (stale) throw rejected(`${stale}, and a signed policy is not taken after that`);
}

function rejected(message: string): ErsdError {
  return new ErsdError('signature', message);
}
