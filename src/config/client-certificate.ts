// A TLS client's certificate and key: as PEM, or in the PKCS#12 file that an authority hands out.

import { createRequire } from 'node:module';
import type * as Tls from 'node:tls';
import type * as Forge from 'node-forge';
import { causeOf, ErsdError } from '../base/errors.js';
import { loadFile, MIB } from '../base/files.js';
import { readKey, readSecret, secretPath } from './secrets.js';
import type { ClientCertificate } from './types.js';

type Identity = Pick<Tls.SecureContextOptions, 'cert' | 'key' | 'pfx' | 'passphrase'>;

/** node:tls and node-forge are loaded on demand, since they are slow to load and few archives need them. */
const load = createRequire(import.meta.url);

export function readClientCertificate({ certificate, key = certificate, passphraseFile }: ClientCertificate): Identity {
  const pfx = loadFile(secretPath(key), MIB, (bytes) => bytes);
  if (!isPkcs12(pfx)) return { cert: readSecret(certificate), key: readKey(key, passphraseFile) };
  const passphrase = passphraseFile ? readSecret(passphraseFile) : '';
  try {
    return opened(pfx, passphrase);
  } catch (error) {
    if (!/mac (verify|could not)/i.test(causeOf(error)))
      throw new ErsdError('config', `${key}: this PKCS#12 file cannot be read: ${causeOf(error)}`, { cause: error });
    const cause = passphraseFile
      ? `the passphrase in ${passphraseFile} does not open it`
      : 'it has a passphrase; give it as "passphraseFile"';
    throw new ErsdError('config', `${key}: ${cause}`, { cause: error });
  }
}

/** RFC 7292 section 4: a SEQUENCE that starts with the version 3. */
function isPkcs12(bytes: Buffer): boolean {
  return bytes[0] === 0x30 && bytes.subarray(2, 9).includes(Buffer.from([0x02, 0x01, 0x03]));
}

/** OpenSSL 3 no longer has RC2, with which its own earlier versions and Java encrypted the certificates. */
function opened(pfx: Buffer, passphrase: string): Identity {
  try {
    (load('node:tls') as typeof Tls).createSecureContext({ pfx, passphrase });
    return { pfx, passphrase };
  } catch (error) {
    if (!/unsupported/i.test(causeOf(error))) throw error;
    return asPem(pfx, passphrase);
  }
}

function asPem(pfx: Buffer, passphrase: string): Identity {
  const { asn1, pem, pkcs12, pki } = load('node-forge') as typeof Forge;
  const { safeContents } = explained(passphrase, () =>
    pkcs12.pkcs12FromAsn1(asn1.fromDer(pfx.toString('binary')), passphrase),
  );
  const bags = safeContents.flatMap(({ safeBags }) => safeBags);
  const armored = (type: string, value: Forge.asn1.Asn1): string =>
    pem.encode({ type, body: asn1.toDer(value).getBytes() });
  // node-forge decodes only RSA keys and certificates, and leaves the rest as ASN.1.
  const keys = bags
    .filter(({ type }) => type === pki.oids.pkcs8ShroudedKeyBag || type === pki.oids.keyBag)
    .map((bag) => (bag.key ? pki.privateKeyToPem(bag.key) : armored('PRIVATE KEY', bag.asn1)));
  const isOwn = ({ attributes }: Forge.pkcs12.Bag): number => Number('localKeyId' in attributes);
  const certificates = bags
    .filter(({ type }) => type === pki.oids.certBag)
    .sort((a, b) => isOwn(b) - isOwn(a))
    .map((bag) => (bag.cert ? pki.certificateToPem(bag.cert) : armored('CERTIFICATE', bag.asn1)));
  return { key: keys[0], cert: certificates.join('') };
}

/** node-forge encodes a passphrase in one way for the whole file, but old and new ciphers each need their own. */
function explained<T>(passphrase: string, open: () => T): T {
  try {
    return open();
  } catch (error) {
    if (/^\p{ASCII}*$/u.test(passphrase) || /mac could not/i.test(causeOf(error))) throw error;
    const message = 'it mixes RC2 with a newer cipher under a passphrase that is not ASCII; convert it to PEM';
    throw new ErsdError('unsupported', message, { cause: error });
  }
}
