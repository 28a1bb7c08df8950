// Which CRLs speak for a certificate, and for which reasons (RFC 5280 sections 4.2.1.13, 5.2.5 and 6.3.3).

import { childrenOf, context, type Element } from '../../codec/der/reader.js';
import { addressesAmong, generalNameKey, relativeNameKey } from '../x509/name.js';

/** ReasonFlags as a number whose highest bit is `unused`. */
export const ALL_REASONS = 0x7f80;
export const HOLD_REASON = 0x0200;

/** Names are the keys of `generalNameKey`. */
export interface DistributionPoint {
  names: string[];
  urls: string[];
  reasons: number;
  /** Empty unless someone other than the certificate's issuer signs the list. */
  crlIssuers: string[];
}

/** What an IssuingDistributionPoint limits its CRL to. */
export interface CrlScope {
  names: string[];
  reasons: number;
  onlyUsers: boolean;
  onlyCas: boolean;
  onlyAttributes: boolean;
  indirect: boolean;
}

/** Reads cRLDistributionPoints or freshestCRL. `issuer` is the folded name of whoever signed the extension. */
export function readDistributionPoints(extension: Element | undefined, issuer: string): DistributionPoint[] {
  return childrenOf(extension).map((point) => {
    const crlIssuers = childrenOf(fieldOf(point, context(2))).map(generalNameKey);
    return { ...namesOf(point, crlIssuers[0] ?? issuer), reasons: reasonsOf(fieldOf(point, 0x81)), crlIssuers };
  });
}

export function readScope(extension: Element | undefined, issuer: string): CrlScope {
  const isSet = (number: number): boolean => fieldOf(extension, 0x80 + number)?.content.some(Boolean) ?? false;
  return {
    names: namesOf(extension, issuer).names,
    reasons: reasonsOf(fieldOf(extension, 0x83)),
    onlyUsers: isSet(1),
    onlyCas: isSet(2),
    indirect: isSet(4),
    onlyAttributes: isSet(5),
  };
}

function fieldOf(parent: Element | undefined, tag: number): Element | undefined {
  return childrenOf(parent).find((field) => field.tag === tag);
}

function namesOf(point: Element | undefined, issuer: string): Pick<DistributionPoint, 'names' | 'urls'> {
  const [choice] = childrenOf(fieldOf(point, context(0)));
  if (choice?.tag === context(1)) return { names: [relativeNameKey(issuer, choice)], urls: [] };
  const names = childrenOf(choice);
  return { names: names.map(generalNameKey), urls: addressesAmong(names) };
}

function reasonsOf(flags: Element | undefined): number {
  return flags ? (((flags.content[1] ?? 0) << 8) | (flags.content[2] ?? 0)) & ALL_REASONS : ALL_REASONS;
}

export interface Covered {
  isCa: boolean;
  foldedIssuer: string;
  issuerAltNames: string[];
  distributionPoints: DistributionPoint[];
}

/** The reasons for which a CRL's silence about the certificate means "not revoked". 0 if it is out of scope. */
export function reasonsCovered(certificate: Covered, crlIssuer: string, scope: CrlScope): number {
  const { isCa, foldedIssuer, issuerAltNames, distributionPoints } = certificate;
  if (scope.onlyAttributes || (isCa ? scope.onlyUsers : scope.onlyCas)) return 0;
  // Any list of the issuer's own may serve, as if a point had the issuer's name.
  const implied = { names: [foldedIssuer, ...issuerAltNames], reasons: ALL_REASONS, crlIssuers: [] as string[] };
  const inScope = new Set(scope.names);
  return [...distributionPoints, implied].reduce((covered, { names, reasons, crlIssuers }) => {
    const isFromIssuer =
      crlIssuers.length > 0 ? scope.indirect && crlIssuers.includes(crlIssuer) : crlIssuer === foldedIssuer;
    const isNamed = inScope.size === 0 || (names.length > 0 ? names : crlIssuers).some((name) => inScope.has(name));
    return isFromIssuer && isNamed ? covered | (reasons & scope.reasons) : covered;
  }, 0);
}
