// Certificates as files.

import { malformed } from '../base/errors.js';
import { encodingOf } from '../base/text.js';
import { Tag } from '../der/reader.js';
import { type Certificate, parseCertificate } from './certificate.js';

/** Reads a DER certificate, or any number in PEM. */
export function parseCertificateFile(bytes: Buffer): Certificate[] {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const blocks = [...text.matchAll(/-----BEGIN (?:X509 )?CERTIFICATE-----([^-]*)-----END/g)];
  if (blocks.length > 0) return blocks.map(([, body = '']) => parseCertificate(Buffer.from(body, 'base64')));
  if (bytes[0] !== Tag.Sequence) throw malformed('it holds no PEM or DER certificate');
  return [parseCertificate(Buffer.from(bytes))];
}

export function toPem(bytes: Buffer): string {
  return `-----BEGIN CERTIFICATE-----\n${bytes.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`;
}
