// The ContentInfo around an LTAP message, plain or signed (sections 7.1 and 7.4).
import { createPrivateKey } from 'node:crypto';
import { nonEmpty } from '../../base/collections.js';
import { ErsdError, malformed, naming } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import { childrenOf, context, type Element, readDer, Tag } from '../../codec/der/reader.js';
import { frame, oid, sequence } from '../../codec/der/writer.js';
import { readSecret } from '../../config/secrets.js';
import type { KeyPairFiles } from '../../config/types.js';
import {
  checkSigner,
  identifies,
  readContentInfo,
  readSignedData,
  readSignerInfo,
  SIGNED_DATA,
  type SignedData,
} from '../../pki/cms/signed-data.js';
import { parseCertificateFile } from '../../pki/pem.js';
import { type Identity, signContent, signingKey } from '../../pki/signing.js';
import { type Certificate, KeyUsage, readableCertificates } from '../../pki/x509/certificate.js';
import { buildPath } from '../../pki/x509/path.js';
import { pathDefects } from '../../pki/x509/path-defects.js';

/** The draft gives this one placeholder to both content types. The media type tells them apart. */
export const LTAP_CONTENT = '1.2.840.113549.1.9.16.1.4711';
export const REQUEST_TYPE = 'application/ltap-request';
export const RESPONSE_TYPE = 'application/ltap-response';

/** A message is one ASN.1 value, held in memory. Larger data goes through the JSON API, which streams. */
export const MAX_MESSAGE_SIZE = 32 * MIB;
const MAX_SIGNERS = 8;

export function wrap(message: Buffer, identity: Identity | undefined): Buffer {
  return identity
    ? signContent(LTAP_CONTENT, message, identity)
    : sequence(oid(LTAP_CONTENT), frame(context(0), [message]));
}

/** Returns the message in a ContentInfo. With `trust`, its signer must chain to one of those certificates. */
export function unwrap(bytes: Buffer, trust: Certificate[] | undefined, now: Time): Element {
  const outer = readDer(bytes);
  const bare = outer.content[0] !== Tag.Oid;
  const { type, content } = bare ? { type: LTAP_CONTENT, content: outer } : readContentInfo(outer);
  if (type !== SIGNED_DATA) {
    if (type !== LTAP_CONTENT) {
      throw new ErsdError('unsupported', `the content type ${type} is neither LTAP's nor signed data`);
    }
    if (trust) throw new ErsdError('signature', 'the message is not signed');
    return content;
  }
  const signed = readSignedData(outer);
  if (signed.contentType !== LTAP_CONTENT || !signed.content) throw malformed('the signed data holds no LTAP message');
  checkSigners(signed, trust, now);
  return readDer(signed.content);
}

function checkSigners(signed: SignedData, trust: Certificate[] | undefined, now: Time): void {
  const enclosed = readableCertificates(signed.certificates.slice(0, 32).map(({ bytes }) => bytes));
  const infos = childrenOf(signed.signerInfos);
  if (infos.length === 0 || infos.length > MAX_SIGNERS) {
    throw new ErsdError('signature', `a signed message must have 1 to ${MAX_SIGNERS} signers`);
  }
  const signers = infos.map(readSignerInfo).map((info) => {
    const signer = [...enclosed, ...(trust ?? [])].find(
      (certificate) => identifies(info, certificate) && checkSigner(signed, info, certificate),
    );
    if (!signer) throw new ErsdError('signature', "the message's signature does not hold");
    return signer;
  });
  const isTrusted = (signer: Certificate): boolean => {
    const path = buildPath(signer, enclosed, trust ?? [], now);
    return (
      path.trusted &&
      pathDefects(path, now).length === 0 &&
      (signer.keyUsage & (KeyUsage.DigitalSignature | KeyUsage.NonRepudiation)) !== 0
    );
  };
  if (trust && !signers.some(isTrusted)) {
    throw new ErsdError('signature', 'the message has no valid signer that chains to a trusted root');
  }
}

export function loadIdentity({ certificate, key: keyFile }: KeyPairFiles): Identity {
  const [pem, secret] = [readSecret(certificate), readSecret(keyFile)];
  const certificates = naming(
    certificate,
    () => nonEmpty(parseCertificateFile(Buffer.from(pem)), 'the file'),
    'config',
  );
  const key = naming(keyFile, () => signingKey(createPrivateKey(secret)), 'config');
  if (!key.publicKey.equals(certificates[0].publicKey)) {
    throw new ErsdError('config', `${keyFile}: it is not the key of ${certificate}`);
  }
  return { key, certificates };
}
