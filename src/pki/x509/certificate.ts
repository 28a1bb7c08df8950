import { LRUCache } from 'lru-cache';
import { remember } from '../../base/collections.js';
import { naming } from '../../base/errors.js';
import { checkSize, MIB } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import {
  childrenOf,
  context,
  type Element,
  Fields,
  integerOf,
  oidOf,
  readDer,
  Tag,
  timeOf,
} from '../../codec/der/reader.js';
import type { SignatureUse } from '../algorithms.js';
import { fingerprint } from '../digests.js';
import { type DistributionPoint, readDistributionPoints } from '../revocation/distribution-points.js';
import { checkSignature, readSigned, type Signed } from '../signature.js';
import { Access, Extension, Extensions } from './extensions.js';
import { commonName, folded, generalNameKey } from './name.js';

/** Bits of the first byte of keyUsage. */
export const KeyUsage = { DigitalSignature: 0x80, NonRepudiation: 0x40, KeyCertSign: 0x04, CrlSign: 0x02 } as const;
export const Purpose = {
  TimeStamping: '1.3.6.1.5.5.7.3.8',
  OcspSigning: '1.3.6.1.5.5.7.3.9',
  Any: '2.5.29.37.0',
} as const;

/** The development authority's certificates carry this as their organisation. */
export const DEVELOPMENT_NOTICE = 'ersd development authority: its stamps prove nothing';

export interface Certificate {
  /** The SHA-256 fingerprint. */
  id: string;
  bytes: Buffer;
  isVersion1: boolean;
  /** The common name, for people. */
  name: string;
  subject: Buffer;
  issuer: Buffer;
  /** The folded names are equal for names that count as the same. */
  foldedSubject: string;
  foldedIssuer: string;
  /** The whole INTEGER element. */
  serialNumber: Element;
  notBefore: Time;
  notAfter: Time;
  publicKey: Buffer;
  keyIdentifier?: Buffer;
  isCa: boolean;
  pathLength: number;
  /** With no keyUsage extension, every bit is set. */
  keyUsage: number;
  purposes?: string[];
  extensions: Extensions;
  issuerAltNames: string[];
  distributionPoints: DistributionPoint[];
  crlUrls: string[];
  ocspUrls: string[];
  issuerUrls: string[];
  signed: Signed;
}

const parsed = new LRUCache<string, Certificate>({
  max: 2000,
  maxSize: 16 * MIB,
  sizeCalculation: ({ bytes }): number => bytes.length,
});

const byBuffer = new WeakMap<Buffer, Certificate>();

export function parseCertificate(bytes: Buffer): Certificate {
  return remember(byBuffer, bytes, () => {
    const id = fingerprint(bytes);
    // A copy, so that the cache does not keep a whole record alive.
    return remember(parsed, id, () => naming('certificate', () => decode(id, Buffer.from(bytes)), 'malformed'));
  });
}

/** Skips what cannot be read: spare certificates are no part of any proof. */
export function readableCertificates(list: Buffer[]): Certificate[] {
  return list.flatMap((bytes) => {
    try {
      return [parseCertificate(bytes)];
    } catch {
      return [];
    }
  });
}

function decode(id: string, bytes: Buffer): Certificate {
  checkSize(bytes.length, MIB);
  const signed = readSigned(new Fields(readDer(bytes), 'Certificate'));
  const fields = new Fields(readDer(signed.bytes), 'TBSCertificate');
  const isVersion1 = fields.optional(context(0)) === undefined;
  const serialNumber = fields.take(Tag.Integer, 'serialNumber');
  signed.statedAlgorithm = fields.take(Tag.Sequence, 'signature');
  const issuer = fields.take(Tag.Sequence, 'issuer').bytes;
  const validity = new Fields(fields.any('validity'), 'Validity');
  const subject = fields.take(Tag.Sequence, 'subject').bytes;
  const publicKey = fields.take(Tag.Sequence, 'subjectPublicKeyInfo').bytes;
  fields.optional(0x81);
  fields.optional(0x82);
  const extensions = Extensions.inside(fields.optional(context(3)));
  const notBefore = timeOf(validity.any('notBefore'));
  const notAfter = timeOf(validity.any('notAfter'));
  const name = commonName(subject);
  return {
    id,
    bytes,
    isVersion1,
    name,
    subject,
    issuer,
    foldedSubject: folded(subject),
    foldedIssuer: folded(issuer),
    serialNumber,
    notBefore,
    notAfter,
    publicKey,
    signed,
    ...uses(extensions),
    extensions,
    ...addresses(extensions, folded(issuer)),
  };
}

function uses(
  extensions: Extensions,
): Pick<Certificate, 'isCa' | 'pathLength' | 'keyUsage' | 'purposes' | 'keyIdentifier'> {
  const constraints = childrenOf(extensions.get(Extension.BasicConstraints));
  const pathLength = constraints.find(({ tag }) => tag === Tag.Integer);
  const keyUsage = extensions.get(Extension.KeyUsage);
  const purposes = extensions.get(Extension.ExtendedKeyUsage);
  return {
    isCa: constraints.some(({ tag, content }) => tag === Tag.Boolean && content[0] !== 0),
    pathLength: pathLength ? Number(integerOf(pathLength)) : Infinity,
    keyUsage: keyUsage ? (keyUsage.content[1] ?? 0) : 0xff,
    purposes: purposes && childrenOf(purposes).map(oidOf),
    keyIdentifier: extensions.get(Extension.SubjectKeyIdentifier)?.content,
  };
}

function addresses(
  extensions: Extensions,
  issuer: string,
): Pick<Certificate, 'issuerAltNames' | 'distributionPoints' | 'crlUrls' | 'ocspUrls' | 'issuerUrls'> {
  const distributionPoints = readDistributionPoints(extensions.get(Extension.CrlDistributionPoints), issuer);
  return {
    issuerAltNames: issuerAltNamesIn(extensions),
    distributionPoints,
    crlUrls: distributionPoints.flatMap(({ urls }) => urls),
    ocspUrls: extensions.addressesFor(Access.Ocsp),
    issuerUrls: extensions.addressesFor(Access.CaIssuers),
  };
}

function issuerAltNamesIn(extensions: Extensions): string[] {
  try {
    return childrenOf(extensions.get(Extension.IssuerAltName)).map(generalNameKey);
  } catch {
    // Unreadable alternative names are safe to drop: they could only let more CRLs speak for the certificate.
    return [];
  }
}

const issuings = new LRUCache<string, SignatureUse | false>({ max: 10_000 });

/** The signature by which `issuer` issued `certificate`, if it did. */
export function issuedBy(certificate: Certificate, issuer: Certificate): SignatureUse | undefined {
  const check = (): SignatureUse | false =>
    (certificate.foldedIssuer === issuer.foldedSubject && checkSignature(certificate.signed, issuer)) || false;
  return remember(issuings, certificate.id + issuer.id, check) || undefined;
}

export function isSelfIssued(certificate: Certificate): boolean {
  return certificate.foldedSubject === certificate.foldedIssuer;
}

export function isValidAt(certificate: Certificate, time: Time): boolean {
  return certificate.notBefore <= time && time <= certificate.notAfter;
}

/** The times from which `isValidAt` answers otherwise. */
export function validityChanges({ notBefore, notAfter }: Certificate): Time[] {
  return [notBefore, notAfter + 1];
}

/** A certificate that names no CRL or OCSP address needs no revocation data. */
export function isRevocable(certificate: Certificate): boolean {
  return certificate.ocspUrls.length > 0 || certificate.distributionPoints.length > 0;
}
