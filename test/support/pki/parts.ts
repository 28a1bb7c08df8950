// Parts of certificates, encoded by hand, so that tests can also make those that no library would.
import { iso } from '../../../src/base/time.js';
import { Tag } from '../../../src/codec/der/reader.js';
import { bitString, frame, generalizedTime, octetString, oid, sequence } from '../../../src/codec/der/writer.js';
import { KeyUsage, Purpose } from '../../../src/pki/x509/certificate.js';
import { Extension } from '../../../src/pki/x509/extensions.js';

export const TRUE = Buffer.of(Tag.Boolean, 1, 0xff);

export const extension = (id, value, critical = true) =>
  sequence(oid(id), critical ? TRUE : undefined, octetString(value));

export const CA_EXTENSIONS = [
  extension(Extension.BasicConstraints, sequence(TRUE)),
  extension(Extension.KeyUsage, bitString(Buffer.of(KeyUsage.KeyCertSign | KeyUsage.CrlSign), 1)),
];

export const TSA_EXTENSIONS = [
  extension(Extension.KeyUsage, bitString(Buffer.of(KeyUsage.DigitalSignature), 7)),
  extension(Extension.ExtendedKeyUsage, sequence(oid(Purpose.TimeStamping))),
];

export function validityTime(time) {
  const encoded = generalizedTime(time - (time % 1000));
  return iso(time) < '2050' ? frame(Tag.UtcTime, [encoded.subarray(4)]) : encoded;
}
