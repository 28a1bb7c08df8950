import { childrenOf, type Element, Fields, oidOf, readDer, Tag } from '../../codec/der/reader.js';
import { addressesAmong } from './name.js';

export const Extension = {
  SubjectKeyIdentifier: '2.5.29.14',
  KeyUsage: '2.5.29.15',
  SubjectAltName: '2.5.29.17',
  IssuerAltName: '2.5.29.18',
  BasicConstraints: '2.5.29.19',
  CrlNumber: '2.5.29.20',
  ReasonCode: '2.5.29.21',
  HoldInstruction: '2.5.29.23',
  InvalidityDate: '2.5.29.24',
  DeltaCrlIndicator: '2.5.29.27',
  IssuingDistributionPoint: '2.5.29.28',
  CertificateIssuer: '2.5.29.29',
  NameConstraints: '2.5.29.30',
  CrlDistributionPoints: '2.5.29.31',
  CertificatePolicies: '2.5.29.32',
  PolicyMappings: '2.5.29.33',
  AuthorityKeyIdentifier: '2.5.29.35',
  PolicyConstraints: '2.5.29.36',
  ExtendedKeyUsage: '2.5.29.37',
  FreshestCrl: '2.5.29.46',
  InhibitAnyPolicy: '2.5.29.54',
  AuthorityInfoAccess: '1.3.6.1.5.5.7.1.1',
  QcStatements: '1.3.6.1.5.5.7.1.3',
  OcspNonce: '1.3.6.1.5.5.7.48.1.2',
  OcspNoCheck: '1.3.6.1.5.5.7.48.1.5',
  /** A Windows CA repeats the extended key usage here. */
  ApplicationPolicies: '1.3.6.1.4.1.311.21.10',
} as const;

export const Access = { Ocsp: '1.3.6.1.5.5.7.48.1', CaIssuers: '1.3.6.1.5.5.7.48.2' } as const;

/** The X.509 extensions of a certificate, a CRL, a CRL entry or an OCSP answer. */
export class Extensions {
  private readonly values = new Map<string, Buffer>();
  readonly critical: string[] = [];
  /** The OID of an extension that occurs twice, so that it is unclear which of the two counts. */
  readonly repeated?: string;

  constructor(list: Element | undefined) {
    for (const extension of childrenOf(list)) {
      const fields = new Fields(extension, 'Extension');
      const id = oidOf(fields.any('extnID'));
      if (fields.optional(Tag.Boolean)?.content[0]) this.critical.push(id);
      if (this.values.has(id)) this.repeated = id;
      this.values.set(id, fields.take(Tag.OctetString, 'extnValue').content);
    }
  }

  /** Reads a list of extensions inside an EXPLICIT tag. */
  static inside(tagged: Element | undefined): Extensions {
    return new Extensions(childrenOf(tagged)[0]);
  }

  has(id: string): boolean {
    return this.values.has(id);
  }

  get(id: string): Element | undefined {
    const value = this.values.get(id);
    return value && readDer(value);
  }

  /** The addresses that authorityInfoAccess gives for one method. */
  addressesFor(method: string): string[] {
    const access = childrenOf(this.get(Extension.AuthorityInfoAccess)).map(childrenOf);
    return addressesAmong(access.filter(([id]) => oidOf(id) === method).map(([, location]) => location));
  }

  /** Says what keeps the extensions from being relied on by a caller that processes only those in `understood`. */
  whyNotUnderstood(understood: readonly string[]): string | undefined {
    const unknown = this.critical.find((id) => !understood.includes(id));
    if (unknown) return `has the critical extension ${unknown}, which ersd does not process`;
    return this.repeated && `has the extension ${this.repeated} twice`;
  }
}
