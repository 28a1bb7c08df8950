// CRLs (RFC 5280 section 5). The entries are walked, never held: a CRL may have a million.
import { remember } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import {
  childrenOf,
  context,
  type Element,
  eachChild,
  Fields,
  integerOf,
  readDer,
  Tag,
  timeOf,
} from '../../codec/der/reader.js';
import type { SignatureUse } from '../algorithms.js';
import { checkSignature, readSigned, type Signed } from '../signature.js';
import type { Certificate } from '../x509/certificate.js';
import { Access, Extension, Extensions } from '../x509/extensions.js';
import { folded, generalNameKey } from '../x509/name.js';
import { type CrlScope, readDistributionPoints, readScope } from './distribution-points.js';
import { freshUntil, type Revocation, readRevocation } from './revocation.js';

const UNDERSTOOD = [
  Extension.AuthorityKeyIdentifier,
  Extension.IssuerAltName,
  Extension.CrlNumber,
  Extension.DeltaCrlIndicator,
  Extension.IssuingDistributionPoint,
  Extension.FreshestCrl,
  Extension.AuthorityInfoAccess,
];
const UNDERSTOOD_IN_ENTRIES = [
  Extension.ReasonCode,
  Extension.InvalidityDate,
  Extension.HoldInstruction,
  Extension.CertificateIssuer,
];

/** `critical TRUE` and the tag of the value after it. Without these bytes no entry has a critical extension. */
const CRITICAL = Buffer.from('0101ff04', 'hex');

/** Many timestamps share one list, and checking its signature means hashing all of it. */
const parsed = new WeakMap<Buffer, Crl>();

export function parseCrl(bytes: Buffer): Crl {
  return remember(parsed, bytes, () => new Crl(bytes));
}

export class Crl {
  /** The issuer's name, as `folded` gives it. */
  readonly issuer: string;
  readonly thisUpdate: Time;
  readonly freshUntil: Time;
  readonly scope: CrlScope;
  readonly number?: bigint;
  /** In a delta CRL: the number of the oldest list that it completes. */
  readonly baseNumber?: bigint;
  private readonly extensions: Extensions;
  private readonly signed: Signed;
  private readonly entries?: Element;
  private readonly signatures = new Map<string, SignatureUse | null>();
  private readonly found = new Map<string, Revocation | string | null>();

  constructor(readonly bytes: Buffer) {
    this.signed = readSigned(new Fields(readDer(bytes), 'CertificateList'));
    const fields = new Fields(readDer(this.signed.bytes), 'TBSCertList');
    fields.optional(Tag.Integer);
    this.signed.statedAlgorithm = fields.take(Tag.Sequence, 'signature');
    this.issuer = folded(fields.take(Tag.Sequence, 'issuer').bytes);
    this.thisUpdate = timeOf(fields.any('thisUpdate'));
    this.freshUntil = freshUntil(this.thisUpdate, fields.optional(Tag.UtcTime, Tag.GeneralizedTime));
    this.entries = fields.optional(Tag.Sequence);
    this.extensions = Extensions.inside(fields.optional(context(0)));
    const cause = this.extensions.whyNotUnderstood(UNDERSTOOD);
    if (cause) throw unusableCrl(cause);
    this.scope = readScope(this.extensions.get(Extension.IssuingDistributionPoint), this.issuer);
    const [number, base] = [Extension.CrlNumber, Extension.DeltaCrlIndicator].map((id) => this.extensions.get(id));
    this.number = number && integerOf(number);
    this.baseNumber = base && integerOf(base);
  }

  get deltaUrls(): string[] {
    return readDistributionPoints(this.extensions.get(Extension.FreshestCrl), this.issuer).flatMap(({ urls }) => urls);
  }

  get signerUrls(): string[] {
    return this.extensions.addressesFor(Access.CaIssuers);
  }

  signatureBy(signer: Certificate): SignatureUse | undefined {
    return remember(this.signatures, signer.id, () => checkSignature(this.signed, signer) ?? null) ?? undefined;
  }

  /** Section 5.2.4: whether this is a delta CRL that can be laid over `base`. */
  completes(base: Crl): boolean {
    const isSame = (id: string): boolean =>
      base.extensions.get(id)?.bytes.toString('hex') === this.extensions.get(id)?.bytes.toString('hex');
    const { number, baseNumber } = this;
    if (number === undefined || baseNumber === undefined || base.number === undefined || base.baseNumber !== undefined)
      return false;
    return (
      baseNumber <= base.number &&
      base.number < number &&
      base.issuer === this.issuer &&
      isSame(Extension.IssuingDistributionPoint)
    );
  }

  /** The certificate's entry, if it has one. Throws if any entry has an unknown critical extension (section 5.3). */
  entryFor(certificate: Certificate): Revocation | undefined {
    const found = remember(this.found, certificate.id, () => this.search(certificate) ?? null);
    if (typeof found === 'string') throw unusableCrl(`has an entry that ${found}`);
    return found ?? undefined;
  }

  private search(certificate: Certificate): Revocation | string | undefined {
    const { serialNumber, foldedIssuer } = certificate;
    const { entries } = this;
    if (!entries || !(entries.content.includes(serialNumber.bytes) || entries.content.includes(CRITICAL)))
      return undefined;
    // Section 5.3.3: an entry is for the issuer that it names, or else for that of the entry before.
    let isOfIssuer = this.issuer === foldedIssuer;
    let revocation: Revocation | undefined;
    for (const entry of eachChild(entries)) {
      const isOwn = serialNumber.bytes.equals(entry.content.subarray(0, serialNumber.bytes.length));
      if (!isOwn && !this.scope.indirect && !entry.content.includes(CRITICAL)) continue;
      const { time, extensions } = readEntry(entry);
      const cause = extensions.whyNotUnderstood(UNDERSTOOD_IN_ENTRIES);
      if (cause) return cause;
      isOfIssuer = this.namesIssuer(extensions, certificate) ?? isOfIssuer;
      if (isOwn && isOfIssuer) revocation ??= readRevocation(time, extensions.get(Extension.ReasonCode), extensions);
    }
    return revocation;
  }

  /** Whether an entry names the certificate's issuer. Returns undefined for an entry that names no issuer. */
  private namesIssuer(entry: Extensions, { foldedIssuer, issuerAltNames }: Certificate): boolean | undefined {
    const issuers = this.scope.indirect ? childrenOf(entry.get(Extension.CertificateIssuer)).map(generalNameKey) : [];
    if (issuers.length === 0) return undefined;
    return issuers.some((name) => name === foldedIssuer || issuerAltNames.includes(name));
  }
}

function readEntry(entry: Element): { time: Element; extensions: Extensions } {
  const fields = new Fields(entry, 'CRL entry');
  fields.any('userCertificate');
  return { time: fields.any('revocationDate'), extensions: new Extensions(fields.optional(Tag.Sequence)) };
}

export function unusableCrl(cause: string): ErsdError {
  return new ErsdError('revocation-unusable', `the CRL ${cause}`);
}
