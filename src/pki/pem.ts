// Certificates, CRLs and tokens as files and servers give them: in DER, PEM or base64, alone or in a PKCS#7 bundle.

import { malformed } from '../base/errors.js';
import { encodingOf } from '../base/text.js';
import { childrenOf, readDer, readElement, Tag } from '../codec/der/reader.js';
import { readSignedData, type SignedData } from './cms/signed-data.js';
import { type Certificate, parseCertificate } from './x509/certificate.js';

/** The ASN.1 values in `bytes`. Of PEM blocks, those whose label matches. Empty if it is none of these forms. */
export function unarmored(bytes: Buffer, labels = /./): Buffer[] {
  if (isOneValue(bytes)) return [bytes];
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z0-9 #]{1,40})-----([^-]*)-----END/g)];
  if (blocks.length > 0)
    return blocks.flatMap(([, label = '', body = '']) => (labels.test(label) ? [Buffer.from(body, 'base64')] : []));
  // In base64 every SEQUENCE starts with M.
  if (/^\s*M/.test(text) && !/[^\sA-Za-z0-9+/=]/.test(text)) return [Buffer.from(text, 'base64')].filter(isOneValue);
  // What is wrong with damaged DER is best said by whoever parses it.
  return bytes[0] === Tag.Sequence ? [bytes] : [];
}

function isOneValue(bytes: Buffer): boolean {
  try {
    return bytes[0] === Tag.Sequence && readElement(bytes).bytes.length === bytes.length;
  } catch {
    return false;
  }
}

/** The members of a PKCS#7 bundle, or else the value by itself. */
function unbundled(value: Buffer, membersOf: (bundle: SignedData) => SignedData['crls']): Buffer[] {
  const element = readDer(value);
  if (childrenOf(element)[0]?.tag !== Tag.Oid) return [value];
  return membersOf(readSignedData(element)).flatMap(({ tag, bytes }) => (tag === Tag.Sequence ? [bytes] : []));
}

export function parseCertificateFile(bytes: Buffer): Certificate[] {
  const values = unarmored(bytes, /^((X509 )?CERTIFICATE|PKCS ?#?7( SIGNED DATA)?|CMS)$/).flatMap((value) =>
    unbundled(value, ({ certificates }) => certificates),
  );
  if (values.length === 0) throw malformed('it holds no PEM or DER certificate');
  // The values are copied, since the caller may use its buffer again.
  return values.map((value) => parseCertificate(Buffer.from(value)));
}

export function crlsIn(bytes: Buffer): Buffer[] {
  const values = unarmored(bytes, /CRL|PKCS|CMS/).flatMap((value) => unbundled(value, ({ crls }) => crls));
  if (values.length === 0) throw malformed('it holds no CRL');
  return values;
}

export function toPem(bytes: Buffer): string {
  return `-----BEGIN CERTIFICATE-----\n${bytes.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`;
}
