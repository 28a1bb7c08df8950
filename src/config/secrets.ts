import { createPrivateKey } from 'node:crypto';
import { join } from 'node:path';
import { ErsdError } from '../base/errors.js';
import { loadFile, MIB } from '../base/files.js';
import { decodeText } from '../base/text.js';

export const CREDENTIAL = 'credential:';

/** The text of a secret's file or systemd credential, without the line end that editors add. */
export function readSecret(source: string): string {
  return loadFile(secretPath(source), MIB, (bytes) => {
    // A binary key is caught here, since following `decodeText`'s advice to save it as UTF-8 would destroy it.
    if (bytes[0] === 0x30 && (bytes[1] ?? 0) >= 0x80)
      throw new ErsdError(
        'config',
        'it is in a binary form such as DER or PKCS#12, and PEM is needed here; convert a copy with openssl',
      );
    const secret = decodeText(bytes).trim();
    if (secret === '') throw new ErsdError('config', 'it is empty');
    return secret;
  });
}

/** A secret that goes into an HTTP header as it is. */
export function readToken(source: string): string {
  const token = readSecret(source);
  if (!/^[\x21-\x7e]+$/.test(token)) {
    throw new ErsdError('config', `${source}: a token must be one word of printable ASCII`);
  }
  return token;
}

/** A private key in PEM, opened with the passphrase if it has one. */
export function readKey(source: string, passphraseFile: string | undefined): string {
  const key = readSecret(source);
  if (!/ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(key)) return key;
  if (!passphraseFile)
    throw new ErsdError('config', `${source}: the key has a passphrase; give it as "passphraseFile"`);
  const passphrase = readSecret(passphraseFile);
  try {
    return createPrivateKey({ key, passphrase }).export({ type: 'pkcs8', format: 'pem' }).toString();
  } catch (error) {
    throw new ErsdError('config', `${source}: the passphrase in ${passphraseFile} does not open it`, { cause: error });
  }
}

export function secretPath(source: string): string {
  if (!source.startsWith(CREDENTIAL)) return source;
  const folder = process.env.CREDENTIALS_DIRECTORY;
  if (!folder) {
    throw new ErsdError('config', `${source}: credentials exist only under systemd, with LoadCredential= in the unit`);
  }
  return join(folder, source.slice(CREDENTIAL.length));
}
