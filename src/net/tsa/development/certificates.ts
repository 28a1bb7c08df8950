import { randomBytes } from 'node:crypto';
import { iso, type Time } from '../../../base/time.js';
import { context, Tag } from '../../../codec/der/reader.js';
import {
  bitString,
  frame,
  generalizedTime,
  integer,
  octetString,
  oid,
  sequence,
  setOf,
  TRUE,
  text,
} from '../../../codec/der/writer.js';
import type { SigningKey } from '../../../pki/signing.js';
import {
  type Certificate,
  DEVELOPMENT_NOTICE,
  KeyUsage,
  Purpose,
  parseCertificate,
} from '../../../pki/x509/certificate.js';
import { Extension } from '../../../pki/x509/extensions.js';

interface Order {
  name: string;
  publicKey: Buffer;
  notBefore: Time;
  notAfter: Time;
  extensions: Buffer[];
  /** Without a certificate, the result is self-signed. */
  issuer: { key: SigningKey; certificate?: Certificate };
}

export function extension(id: string, value: Buffer, critical = true): Buffer {
  return sequence(oid(id), critical ? TRUE : undefined, octetString(value));
}

export const CA_EXTENSIONS: Buffer[] = [
  extension(Extension.BasicConstraints, sequence(TRUE)),
  extension(Extension.KeyUsage, bitString(Buffer.of(KeyUsage.KeyCertSign | KeyUsage.CrlSign), 1)),
];

export const TSA_EXTENSIONS: Buffer[] = [
  extension(Extension.KeyUsage, bitString(Buffer.of(KeyUsage.DigitalSignature), 7)),
  extension(Extension.ExtendedKeyUsage, sequence(oid(Purpose.TimeStamping))),
];

/** Every certificate made here says in its subject that it proves nothing. */
export function issueCertificate({ name, publicKey, notBefore, notAfter, extensions, issuer }: Order): Certificate {
  const subject = sequence(
    setOf([sequence(oid('2.5.4.10'), text(DEVELOPMENT_NOTICE))]),
    setOf([sequence(oid('2.5.4.3'), text(name))]),
  );
  const body = sequence(
    frame(context(0), [integer(2)]),
    integer(serialNumber()),
    issuer.key.algorithm,
    issuer.certificate?.subject ?? subject,
    sequence(validityTime(notBefore), validityTime(notAfter)),
    subject,
    publicKey,
    frame(context(3), [sequence(...extensions)]),
  );
  return parseCertificate(sequence(body, issuer.key.algorithm, bitString(issuer.key.sign(body))));
}

export function serialNumber(): bigint {
  return BigInt(`0x01${randomBytes(15).toString('hex')}`);
}

/** RFC 5280 section 4.1.2.5: whole seconds, and UTCTime up to 2049. */
export function validityTime(time: Time): Buffer {
  const encoded = generalizedTime(time - (time % 1000));
  return iso(time) < '2050' ? frame(Tag.UtcTime, [encoded.subarray(4)]) : encoded;
}
