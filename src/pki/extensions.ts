import { childrenOf, context, type Element, Fields, oidOf, readDer, Tag } from '../der/reader.js';

export const Extension = {
  SubjectKeyIdentifier: '2.5.29.14',
  KeyUsage: '2.5.29.15',
  SubjectAltName: '2.5.29.17',
  BasicConstraints: '2.5.29.19',
  ReasonCode: '2.5.29.21',
  InvalidityDate: '2.5.29.24',
  IssuingDistributionPoint: '2.5.29.28',
  CrlDistributionPoints: '2.5.29.31',
  CertificatePolicies: '2.5.29.32',
  AuthorityKeyIdentifier: '2.5.29.35',
  ExtendedKeyUsage: '2.5.29.37',
  AuthorityInfoAccess: '1.3.6.1.5.5.7.1.1',
  QcStatements: '1.3.6.1.5.5.7.1.3',
} as const;

export const URI_NAME = 0x86;

/** The X.509 extensions of a certificate, a CRL, a CRL entry or an OCSP answer. */
export class Extensions {
  private readonly values = new Map<string, Buffer>();
  readonly critical: string[] = [];

  constructor(list: Element | undefined) {
    for (const extension of childrenOf(list)) {
      const fields = new Fields(extension, 'Extension');
      const id = oidOf(fields.any('extnID'));
      if (fields.optional(Tag.Boolean)?.content[0]) this.critical.push(id);
      this.values.set(id, fields.take(Tag.OctetString, 'extnValue').content);
    }
  }

  /** For a list inside an EXPLICIT tag. */
  static inside(tagged: Element | undefined): Extensions {
    return new Extensions(childrenOf(tagged)[0]);
  }

  get(id: string): Element | undefined {
    const value = this.values.get(id);
    return value && readDer(value);
  }
}

/** The GeneralNames that a DistributionPoint or an IssuingDistributionPoint gives as its full name. */
export function distributionPointNames(point: Element): Element[] {
  const name = childrenOf(point).find(({ tag }) => tag === context(0));
  return childrenOf(childrenOf(name).find(({ tag }) => tag === context(0)));
}
