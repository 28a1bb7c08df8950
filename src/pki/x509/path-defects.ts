// Checks a certification path (RFC 5280 section 6.1, RFC 3161 section 2.3). Trust and revocation are not asked here.

import { LRUCache } from 'lru-cache';
import { remember } from '../../base/collections.js';
import { causeOf } from '../../base/errors.js';
import { iso, type Time } from '../../base/time.js';
import { childrenOf, oidOf } from '../../codec/der/reader.js';
import { type Certificate, isSelfIssued, isValidAt, KeyUsage, Purpose } from './certificate.js';
import { whyNoPolicyHolds } from './certificate-policies.js';
import { Extension } from './extensions.js';
import { whyNamesAreOutside } from './name-constraints.js';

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

export const UNDERSTOOD_IN_CERTIFICATES: readonly string[] = [
  Extension.SubjectKeyIdentifier,
  Extension.AuthorityKeyIdentifier,
  Extension.KeyUsage,
  Extension.ExtendedKeyUsage,
  Extension.ApplicationPolicies,
  Extension.SubjectAltName,
  Extension.IssuerAltName,
  Extension.BasicConstraints,
  Extension.NameConstraints,
  Extension.CertificatePolicies,
  Extension.PolicyMappings,
  Extension.PolicyConstraints,
  Extension.InhibitAnyPolicy,
  Extension.CrlDistributionPoints,
  Extension.FreshestCrl,
  Extension.AuthorityInfoAccess,
  Extension.QcStatements,
  Extension.OcspNoCheck,
];

/** What makes the path unfit for a timestamp made at `genTime`. */
export function timestampingDefects(path: CertificatePath, genTime: Time): Defect[] {
  const [signer] = path.certificates;
  const defects = pathDefects(path, genTime);
  const keyUsage = (message: string, { name } = signer): number =>
    defects.push({ code: 'key-usage', message: `"${name}" ${message}` });
  if (signer.purposes?.join() !== Purpose.TimeStamping) {
    keyUsage('does not have timeStamping as its only extended key usage');
  } else if (!signer.extensions.critical.includes(Extension.ExtendedKeyUsage)) {
    keyUsage('does not mark its extended key usage as critical');
  }
  if (!(signer.keyUsage & (KeyUsage.DigitalSignature | KeyUsage.NonRepudiation))) {
    keyUsage('has a key usage that allows no signatures');
  }
  for (const certificate of path.certificates.filter((each) => !hasApplicationPolicy(each, Purpose.TimeStamping))) {
    keyUsage('has application policies that do not allow timestamps', certificate);
  }
  return defects;
}

const ANY_APPLICATION_POLICY = '1.3.6.1.4.1.311.10.12.1';

/** Whether the application policies allow `purpose`. Also true if there are none, or they are not marked critical. */
export function hasApplicationPolicy({ extensions }: Certificate, purpose: string): boolean {
  if (!extensions.critical.includes(Extension.ApplicationPolicies)) return true;
  try {
    const named = childrenOf(extensions.get(Extension.ApplicationPolicies)).map((policy) =>
      oidOf(childrenOf(policy)[0]),
    );
    return named.some((id) => id === purpose || id === Purpose.Any || id === ANY_APPLICATION_POLICY);
  } catch {
    return false;
  }
}

/** What makes the path unfit for any purpose at `time`. */
export function pathDefects(path: CertificatePath, time: Time): Defect[] {
  const outOfTime = path.certificates.flatMap((certificate, index) => {
    const { name, notBefore, notAfter } = certificate;
    if (isValidAt(certificate, time)) return [];
    const when = time > notAfter ? `expired on ${iso(notAfter)}` : `is not valid before ${iso(notBefore)}`;
    return [
      {
        code: index === 0 ? 'signer-validity' : 'issuer-validity',
        message: `"${name}" ${when}, but was used on ${iso(time)}`,
      },
    ];
  });
  return [...lastingDefects(path), ...outOfTime];
}

const checked = new LRUCache<string, Defect[]>({ max: 2000 });

/** The defects of a path that do not depend on the time. */
export function lastingDefects(path: CertificatePath): Defect[] {
  const { certificates, trusted } = path;
  return remember(checked, `${trusted} ${certificates.map(({ id }) => id)}`, () => {
    const unknown = certificates.flatMap(({ name, extensions }) => {
      const cause = extensions.whyNotUnderstood(UNDERSTOOD_IN_CERTIFICATES);
      return cause ? [{ code: 'unsupported', message: `"${name}" ${cause}` }] : [];
    });
    return [
      ...issuerDefects(path),
      ...unknown,
      // An anchor's own name constraints bind too (RFC 5937), but its policies are those of the path above it.
      ...violation('name-constraint', certificates, whyNamesAreOutside),
      ...violation('policy-constraint', certificates.slice(0, -1), whyNoPolicyHolds),
    ];
  });
}

function violation(code: string, path: Certificate[], check: (path: Certificate[]) => string | undefined): Defect[] {
  try {
    const message = check(path);
    return message ? [{ code, message }] : [];
  } catch (error) {
    return [{ code: 'unsupported', message: `the path of "${path[0]?.name}" cannot be checked: ${causeOf(error)}` }];
  }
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
