// CRLs (RFC 5280 section 5). The entries are walked, never held: a CRL may have a million.
import { ErsdError } from '../base/errors.js';
import {
  childrenOf,
  context,
  type Element,
  eachChild,
  Fields,
  readDer,
  readElement,
  Tag,
  timeOf,
} from '../der/reader.js';
import { type Certificate, KeyUsage } from './certificate.js';
import { distributionPointNames, Extension, Extensions } from './extensions.js';
import { sameName } from './name.js';
import { type CertificateStatus, freshUntil, type Revocation, readRevocation } from './revocation.js';
import { checkSignature, readSigned } from './signature.js';

/** What the CRL says about `certificate`. Throws unless `issuer` signed it and it speaks for that certificate. */
export function crlStatus(bytes: Buffer, certificate: Certificate, issuer: Certificate): CertificateStatus {
  const signed = readSigned(new Fields(readDer(bytes), 'CertificateList'));
  const fields = new Fields(readDer(signed.bytes), 'TBSCertList');
  fields.optional(Tag.Integer);
  fields.take(Tag.Sequence, 'signature');
  if (!sameName(fields.take(Tag.Sequence, 'issuer').bytes, certificate.issuer)) {
    throw unusable('is from another issuer');
  }
  const thisUpdate = timeOf(fields.any('thisUpdate'));
  const nextUpdate = fields.optional(Tag.UtcTime, Tag.GeneralizedTime);
  const entries = fields.optional(Tag.Sequence);
  checkScope(Extensions.inside(fields.optional(context(0))), certificate);
  const signature = issuer.keyUsage & KeyUsage.CrlSign ? checkSignature(signed, issuer) : undefined;
  if (!signature) throw unusable("is not signed by the certificate's issuer");
  const revocation = entries && findEntry(entries, certificate.serialNumber.bytes);
  return {
    thisUpdate,
    freshUntil: freshUntil(thisUpdate, nextUpdate),
    revocation,
    signature,
    evidence: { certificates: [], crls: [bytes], ocsp: [] },
  };
}

/** Silence about a certificate means "not revoked" only on a complete list that is meant to hold it. */
function checkScope(extensions: Extensions, certificate: Certificate): void {
  const unknown = extensions.critical.find((id) => id !== Extension.IssuingDistributionPoint);
  if (unknown) {
    throw unusable(`is a delta CRL or has another critical extension that ersd does not process (${unknown})`);
  }
  const point = extensions.get(Extension.IssuingDistributionPoint);
  if (!point) return;
  const [onlyUsers, onlyCas, someReasons, indirect, onlyAttributes] = [1, 2, 3, 4, 5].map((number) =>
    childrenOf(point).some(({ tag, content }) => tag === 0x80 + number && content.some(Boolean)),
  );
  const names = distributionPointNames(point);
  const elsewhere =
    names.length > 0 && !names.some(({ bytes }) => certificate.distributionPoints.some((name) => name.equals(bytes)));
  if (elsewhere || someReasons || indirect || onlyAttributes || (certificate.isCa ? onlyUsers : onlyCas)) {
    throw unusable('is partial or indirect, and does not speak for this certificate');
  }
}

function findEntry(entries: Element, serialNumber: Buffer): Revocation | undefined {
  if (!entries.content.includes(serialNumber)) return undefined;
  for (const entry of eachChild(entries)) {
    if (!readElement(entry.content).bytes.equals(serialNumber)) continue;
    const fields = new Fields(entry, 'CRL entry');
    fields.any('userCertificate');
    const time = fields.any('revocationDate');
    const extensions = new Extensions(fields.optional(Tag.Sequence));
    return readRevocation(time, extensions.get(Extension.ReasonCode), extensions);
  }
  return undefined;
}

function unusable(cause: string): ErsdError {
  return new ErsdError('revocation-unusable', `the CRL ${cause}`);
}
