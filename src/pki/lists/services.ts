// The services of some lists, found by key and by name. Of thousands, only those that matter are parsed.

import { groupBy, remember } from '../../base/collections.js';
import { checkToken, type Token } from '../cms/token.js';
import { fingerprint } from '../digests.js';
import { type Certificate, readableCertificates } from '../x509/certificate.js';
import type { Edition, ListedCertificate, Service, TrustedList } from './model.js';

export interface ListedService {
  list: Edition;
  service: Service;
}

export interface Issue {
  list: TrustedList;
  file(): Buffer;
}

interface Entry extends ListedService {
  listed: ListedCertificate;
}

export class ListedServices {
  private readonly entries: Entry[];
  private readonly byKey: Map<string, Entry[]>;
  private readonly bySubject: Map<string, Entry[]>;
  private readonly parsed = new Map<ListedCertificate, Certificate[]>();
  private readonly related = new WeakMap<Certificate, { sameKey: Entry[]; issuers: Entry[] }>();

  constructor(
    readonly lists: TrustedList[],
    /** Why other lists were left out. */
    readonly refusals: string[] = [],
    /** Every issue that counts, with its file, for whoever needs other services than those for timestamps. */
    readonly issues: Issue[] = [],
  ) {
    this.entries = lists.flatMap((list) =>
      list.services.flatMap((service) => service.certificates.map((listed) => ({ list, service, listed }))),
    );
    this.byKey = groupBy(this.entries, ({ listed }) => listed.key);
    this.bySubject = groupBy(this.entries, ({ listed }) => listed.subject);
  }

  /** Finds a certificate's services by its key, since operators use one name for many units. */
  servicesOf(certificate: Certificate): ListedService[] {
    return this.relatedTo(certificate).sameKey;
  }

  /** The services with a certificate whose folded subject has this fingerprint. */
  servicesNamed(subject: string): Service[] {
    return (this.bySubject.get(subject) ?? []).map(({ service }) => service);
  }

  /** The listed certificates for the same key. */
  withSameKey(certificate: Certificate): Certificate[] {
    return this.certificatesIn(this.relatedTo(certificate).sameKey);
  }

  /** `known`, with the listed certificates that may have signed one of the tokens or stand above one of them. */
  completing(known: Certificate[], tokens: Token[] = []): Certificate[] {
    const signers = tokens.flatMap((token) => this.signerLackingIn(known, token));
    const all = new Map([...known, ...signers].map((certificate) => [certificate.id, certificate]));
    for (const certificate of all.values()) {
      for (const issuer of this.certificatesIn(this.relatedTo(certificate).issuers)) {
        if (!all.has(issuer.id)) all.set(issuer.id, issuer);
      }
    }
    return [...all.values()];
  }

  private signerLackingIn(known: Certificate[], token: Token): Certificate[] {
    if (checkToken(token, known).state !== 'signer-unknown') return [];
    const signature = checkToken(token, this.certificatesIn(this.entries));
    return signature.state === 'holds' ? [signature.certificate] : [];
  }

  private relatedTo(certificate: Certificate): { sameKey: Entry[]; issuers: Entry[] } {
    return remember(this.related, certificate, () => ({
      sameKey: this.byKey.get(fingerprint(certificate.publicKey)) ?? [],
      issuers: this.bySubject.get(fingerprint(certificate.foldedIssuer)) ?? [],
    }));
  }

  private certificatesIn(entries: Entry[]): Certificate[] {
    return entries.flatMap(({ listed }) =>
      remember(this.parsed, listed, () => readableCertificates([Buffer.from(listed.base64, 'base64')])),
    );
  }
}
