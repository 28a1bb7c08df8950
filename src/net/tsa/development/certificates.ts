// The certificates of the development authority: its root, and those of its signer.

import { randomBytes } from 'node:crypto';
import type * as Pkijs from 'pkijs';
import { iso, SECOND, type Time } from '../../../base/time.js';
import { encoded, loadPkijs } from '../../../pki/pkijs.js';
import type { SigningKey } from '../../../pki/signing.js';
import {
  type Certificate,
  DEVELOPMENT_NOTICE,
  KeyUsage,
  Purpose,
  parseCertificate,
} from '../../../pki/x509/certificate.js';
import { Extension } from '../../../pki/x509/extensions.js';

interface CertificateRequest {
  name: string;
  publicKey: Buffer;
  notBefore: Time;
  notAfter: Time;
  /** Without a certificate, the result is the self-signed root. With one, it is for timestamps. */
  issuer: { key: SigningKey; certificate?: Certificate };
}

const [ORGANIZATION, COMMON_NAME] = ['2.5.4.10', '2.5.4.3'];

/** Every certificate made here says in its subject that it proves nothing. */
export function issueCertificate({ name, publicKey, notBefore, notAfter, issuer }: CertificateRequest): Certificate {
  const { pkijs, asn1js } = loadPkijs();
  const algorithm = pkijs.AlgorithmIdentifier.fromBER(new Uint8Array(issuer.key.algorithm));
  const subject = nameOf({ [ORGANIZATION]: DEVELOPMENT_NOTICE, [COMMON_NAME]: name });
  const certificate = new pkijs.Certificate({
    version: 2,
    serialNumber: asn1js.Integer.fromBigInt(serialNumber()),
    signature: algorithm,
    issuer: issuer.certificate
      ? pkijs.RelativeDistinguishedNames.fromBER(new Uint8Array(issuer.certificate.subject))
      : subject,
    notBefore: validityTime(notBefore),
    notAfter: validityTime(notAfter),
    subject,
    subjectPublicKeyInfo: pkijs.PublicKeyInfo.fromBER(new Uint8Array(publicKey)),
    extensions: issuer.certificate ? signerExtensions() : rootExtensions(),
    signatureAlgorithm: algorithm,
  });
  // pkijs signs through WebCrypto, which lacks most of the algorithms that a trial may choose.
  certificate.signatureValue = new asn1js.BitString({ valueHex: issuer.key.sign(encoded(certificate.encodeTBS())) });
  return parseCertificate(encoded(certificate.toSchema(true)));
}

export function serialNumber(): bigint {
  return BigInt(`0x01${randomBytes(15).toString('hex')}`);
}

/** Each attribute is a name component of its own. Given a list, pkijs would put them all into one. */
function nameOf(attributes: Record<string, string>): Pkijs.RelativeDistinguishedNames {
  const { pkijs, asn1js } = loadPkijs();
  const components = Object.entries(attributes).map(([type, text]) => {
    const attribute = new pkijs.AttributeTypeAndValue({ type, value: new asn1js.Utf8String({ value: text }) });
    return new asn1js.Set({ value: [attribute.toSchema()] });
  });
  return pkijs.RelativeDistinguishedNames.fromBER(new asn1js.Sequence({ value: components }).toBER());
}

/** RFC 5280 section 4.1.2.5: whole seconds, and UTCTime up to 2049. */
function validityTime(time: Time): Pkijs.Time {
  const { pkijs } = loadPkijs();
  const type = iso(time) < '2050' ? pkijs.TimeType.UTCTime : pkijs.TimeType.GeneralizedTime;
  return new pkijs.Time({ type, value: new Date(time - (time % SECOND)) });
}

function rootExtensions(): Pkijs.Extension[] {
  const { pkijs } = loadPkijs();
  return [
    critical(Extension.BasicConstraints, new pkijs.BasicConstraints({ cA: true }).toSchema().toBER()),
    keyUsage(KeyUsage.KeyCertSign | KeyUsage.CrlSign, 1),
  ];
}

function signerExtensions(): Pkijs.Extension[] {
  const { pkijs } = loadPkijs();
  const purposes = new pkijs.ExtKeyUsage({ keyPurposes: [Purpose.TimeStamping] });
  return [keyUsage(KeyUsage.DigitalSignature, 7), critical(Extension.ExtendedKeyUsage, purposes.toSchema().toBER())];
}

function keyUsage(bits: number, unusedBits: number): Pkijs.Extension {
  const { asn1js } = loadPkijs();
  return critical(Extension.KeyUsage, new asn1js.BitString({ valueHex: Uint8Array.of(bits), unusedBits }).toBER());
}

function critical(extnID: string, extnValue: ArrayBuffer): Pkijs.Extension {
  const { pkijs } = loadPkijs();
  return new pkijs.Extension({ extnID, critical: true, extnValue });
}
