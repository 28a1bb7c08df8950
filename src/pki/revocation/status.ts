// What a set of revocation data says about one certificate, and whether those who say it are entitled to.

import { lastOf } from '../../base/collections.js';
import { causeOf, ErsdError } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import { noValidationData, type ValidationData } from '../cms/validation-data.js';
import { type Certificate, isRevocable, issuedBy, KeyUsage } from '../x509/certificate.js';
import { Extension } from '../x509/extensions.js';
import { allPaths, type Issuance, issuances } from '../x509/path.js';
import { type CertificatePath, pathDefects } from '../x509/path-defects.js';
import { type Crl, parseCrl, unusableCrl } from './crl.js';
import { type Authorization, type CrlAnswer, statusesFromLists, together } from './crl-status.js';
import { reasonsCovered } from './distribution-points.js';
import { ocspAnswer } from './ocsp.js';
import { type CertificateStatus, isCompromise, revocationIn } from './revocation.js';

export interface Inquiry {
  data: Pick<ValidationData, 'crls' | 'ocsp'>;
  spare: Certificate[];
  trust: Certificate[];
  /** Which certificates must have revocation data. By default, those that say where it is to be had. */
  needsStatus?: (certificate: Certificate) => boolean;
  /** Called with the reason why an item was of no use. */
  onRejected?: (item: Buffer, cause: string) => void;
  /** Called for a signer of revocation data whose own revocation data is missing. */
  onWanted?: (issuance: Issuance) => void;
}

/** A list's signer may need a list, whose signer may need a list. */
const MAX_DEPTH = 3;
/** How many signers of lists and responses are examined for one certificate, beyond those on its own path. */
const MAX_SIGNERS = 50;

/** Every status of the certificate that is signed by someone entitled, the latest first. */
export function statusesOf(issuance: Issuance, inquiry: Inquiry): CertificateStatus[] {
  return new Search(inquiry).statusesOf(issuance, []);
}

class Search {
  private signersLeft = MAX_SIGNERS;

  constructor(private readonly inquiry: Inquiry) {}

  /** `asking` are the certificates whose own status waits for this one. */
  statusesOf(issuance: Issuance, asking: Certificate[]): CertificateStatus[] {
    const { crls, ocsp } = this.inquiry.data;
    const waiting = [...asking, issuance.certificate];
    const each = <T>(items: Buffer[], read: (bytes: Buffer) => T): T[] =>
      [...new Set(items)].flatMap((bytes) => {
        try {
          return [read(bytes)];
        } catch (error) {
          // Most items speak of other certificates. One that is damaged or forged says nothing either.
          if (asking.length === 0) this.inquiry.onRejected?.(bytes, causeOf(error));
          return [];
        }
      });
    const answers = each(
      ocsp,
      (bytes) =>
        this.fromResponse(bytes, issuance, waiting) ??
        this.passOver(bytes, asking, 'the OCSP response is about another certificate'),
    );
    const crlAnswers = each(
      crls,
      (bytes) =>
        this.fromList(parseCrl(bytes), issuance, waiting) ??
        this.passOver(bytes, asking, 'the CRL does not speak for this certificate'),
    );
    return [...answers.flat(), ...statusesFromLists(crlAnswers.flat())].sort(
      (a, b) => b.thisUpdate - a.thisUpdate || Number(!a.revocation) - Number(!b.revocation),
    );
  }

  private passOver(item: Buffer, asking: Certificate[], cause: string): [] {
    if (asking.length === 0) this.inquiry.onRejected?.(item, cause);
    return [];
  }

  private fromResponse(
    bytes: Buffer,
    { certificate, issuer, above }: Issuance,
    waiting: Certificate[],
  ): CertificateStatus[] | undefined {
    const answer = ocspAnswer(bytes, certificate, issuer, this.inquiry.spare);
    if (!answer) return undefined;
    const { responder, isEnclosed, signature, ...said } = answer;
    const own: Authorization = {
      signatures: [{ use: signature, usage: 'ocsp' }],
      signers: [responder],
      evidence: { ...noValidationData(), ocsp: [bytes] },
    };
    if (responder === issuer) return [{ ...said, ...own }];
    const delegation = { certificate: responder, issuer, above };
    const certified = certification(delegation, isEnclosed);
    // RFC 6960 section 4.2.2.2.1. A responder of which nothing is known is believed, as other verifiers do.
    const isChecked = !responder.extensions.has(Extension.OcspNoCheck);
    const standing = isChecked ? this.standingOf(delegation, said, waiting) : undefined;
    if (standing === 'revoked')
      throw new ErsdError('revocation-unusable', 'the OCSP response is from a responder that is revoked');
    return [{ ...said, ...together([own, certified, ...(typeof standing === 'object' ? [standing] : [])]) }];
  }

  private fromList(crl: Crl, issuance: Issuance, waiting: Certificate[]): CrlAnswer[] | undefined {
    const reasons = reasonsCovered(issuance.certificate, crl.issuer, crl.scope);
    if (reasons === 0) return undefined;
    const { spare, trust } = this.inquiry;
    const candidates = [...new Set([...issuance.above, ...spare, ...trust])].filter(
      ({ foldedSubject, keyUsage }) => foldedSubject === crl.issuer && keyUsage & KeyUsage.CrlSign,
    );
    let cause = "is not signed by the certificate's issuer, or by a known key that may sign its lists";
    for (const signer of candidates) {
      const isOnPath = issuance.above.includes(signer);
      const use = isOnPath || this.signersLeft-- > 0 ? crl.signatureBy(signer) : undefined;
      if (!use) continue;
      const entitlement = isOnPath ? together([]) : this.entitlementOf(signer, crl, issuance, waiting);
      cause = `is signed by "${signer.name}", which has no sound path to the same root, is revoked, or has no revocation data`;
      if (!entitlement) continue;
      const own: Authorization = {
        signatures: [{ use, usage: 'certificates' }],
        signers: [signer],
        evidence: { ...noValidationData(), crls: [crl.bytes] },
      };
      return [
        {
          crl,
          signer: signer.publicKey,
          signerEnds: isOnPath ? Infinity : signer.notAfter,
          reasons,
          entry: crl.entryFor(issuance.certificate),
          ...together([own, entitlement]),
        },
      ];
    }
    throw unusableCrl(cause);
  }

  /** Section 6.3.3 (f): a list's signer needs a sound path to the certificate's own anchor. */
  private entitlementOf(
    signer: Certificate,
    crl: Crl,
    { above }: Issuance,
    waiting: Certificate[],
  ): Authorization | undefined {
    const { spare, trust } = this.inquiry;
    const anchor = lastOf(above);
    // A CA's next key may be trusted beside its last one.
    const anchors = [anchor, ...trust.filter(({ foldedSubject }) => foldedSubject === anchor.foldedSubject)];
    const paths = allPaths(signer, [...above, ...spare, ...trust], anchors).filter(
      (path) => path.trusted && pathDefects(path, crl.thisUpdate).length === 0,
    );
    for (const path of paths.slice(0, MAX_DEPTH)) {
      const entitlement = this.alongPath(path, crl, above, waiting);
      if (entitlement) return entitlement;
    }
    return undefined;
  }

  private alongPath(
    path: CertificatePath,
    crl: Crl,
    above: Certificate[],
    waiting: Certificate[],
  ): Authorization | undefined {
    const parts: Authorization[] = [];
    // What is on the certificate's own path is checked there.
    for (const issuance of issuances(path).filter(({ certificate }) => !above.includes(certificate))) {
      const standing = this.standingOf(issuance, crl, waiting);
      if (standing === 'revoked' || standing === 'unknown') return undefined;
      parts.push(certification(issuance, false), standing);
    }
    return together(parts);
  }

  /** Whether a signer of revocation data was in good standing when it signed. */
  private standingOf(
    issuance: Issuance,
    signed: { thisUpdate: Time; freshUntil: Time },
    waiting: Certificate[],
  ): Authorization | 'revoked' | 'unknown' {
    const { certificate } = issuance;
    // A list may be the one that speaks of its own signer.
    if (waiting.includes(certificate)) return together([]);
    if (waiting.length > MAX_DEPTH || this.signersLeft-- <= 0) return 'unknown';
    const statuses = this.statusesOf(issuance, waiting);
    const revocation = revocationIn(statuses);
    if (revocation) {
      const since = Math.min(revocation.time, revocation.invalidSince ?? Infinity);
      // Whoever stole a key can date a list as they please, within the time that it is to serve for.
      if (since <= (isCompromise(revocation) ? signed.freshUntil : signed.thisUpdate)) return 'revoked';
    }
    const fresh = statuses.find((status) => status.revocation ?? status.freshUntil >= signed.thisUpdate);
    if (fresh || !(this.inquiry.needsStatus ?? isRevocable)(certificate)) return together(fresh ? [fresh] : []);
    this.inquiry.onWanted?.(issuance);
    return 'unknown';
  }
}

function certification({ certificate, issuer }: Issuance, isEnclosed: boolean): Authorization {
  return {
    signatures: [{ use: issuedBy(certificate, issuer) ?? { scheme: 'unknown' }, usage: 'certificates' }],
    signers: [issuer],
    evidence: { ...noValidationData(), certificates: isEnclosed ? [] : [certificate.bytes] },
  };
}
