// A timestamp authority inside ersd, for trying it out. Its keys lie beside the database, so its stamps prove nothing.
import { existsSync, linkSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, naming } from '../../../base/errors.js';
import { createFolderForOwnerOf, temporaryBeside, writeAtomically } from '../../../base/files.js';
import { type Clock, day, HOUR, type Time } from '../../../base/time.js';
import type { AuthorityConfig } from '../../../config/types.js';
import type { Digest } from '../../../pki/digests.js';
import { toPem } from '../../../pki/pem.js';
import type { Identity, SigningKey } from '../../../pki/signing.js';
import { type Certificate, parseCertificate } from '../../../pki/x509/certificate.js';
import type { Transport } from '../request.js';
import { issueCertificate } from './certificates.js';
import { generateSecret, keyFromSecret } from './keys.js';
import { grant, readRequest } from './responder.js';

type Settings = Pick<AuthorityConfig, 'name' | 'algorithm' | 'lifetime'>;

interface Secrets {
  rootKey: string;
  signerKey: string;
  root: string;
}

/** Makes the keys and the root certificate in `folder` unless they are there. `base` starts the names of its files. */
export function setUpDevelopmentAuthority(
  folder: string,
  settings: Settings,
): { base: string; secrets: Secrets; root: Certificate } {
  const base = join(folder, `${encodeURIComponent(settings.name)}-${settings.algorithm}`);
  const secrets = naming(`${base}.keys`, () => loadSecrets(folder, base, settings));
  const root = parseCertificate(Buffer.from(secrets.root, 'base64'));
  if (!existsSync(`${base}-root.pem`)) writeAtomically(`${base}-root.pem`, toPem(root.bytes), { ownedLike: folder });
  return { base, secrets, root };
}

/** `digest` is used for the authority's signatures, in schemes that have none built in. */
export function developmentTransport(
  folder: string,
  settings: Settings,
  clock: Clock,
  digest: Digest = 'sha256',
): Transport {
  const { base, secrets, root } = setUpDevelopmentAuthority(folder, settings);
  const keyOf = (secret: string): SigningKey => keyFromSecret(settings.algorithm, secret, digest);

  const identityAt = (now: Time): Identity => {
    const key = keyOf(secrets.signerKey);
    const file = `${base}-${digest}.signer`;
    let certificate = existsSync(file) ? naming(file, () => parseCertificate(readFileSync(file))) : undefined;
    if (!certificate || !isCurrent(certificate, now, settings.lifetime)) {
      const validity = { notBefore: now - HOUR, notAfter: now + settings.lifetime };
      const issuer = { key: keyOf(secrets.rootKey), certificate: root };
      certificate = issueCertificate({
        name: `Development TSA ${day(now)}`,
        publicKey: key.publicKey,
        ...validity,
        issuer,
      });
      writeAtomically(file, certificate.bytes, { ownedLike: folder });
    }
    return { key, certificates: [certificate, root] };
  };
  return async (request) => grant(readRequest(request), clock.now(), identityAt(clock.now()));
}

/** Like a real authority, this one takes a new certificate well before the old one ends: at half its life. */
function isCurrent({ notBefore, notAfter }: Certificate, now: Time, lifetime: number): boolean {
  const asConfigured = Math.abs(notAfter - notBefore - HOUR - lifetime) <= 1000;
  return asConfigured && notBefore <= now && now < notAfter - lifetime / 2;
}

function loadSecrets(folder: string, base: string, { algorithm }: Settings): Secrets {
  const file = `${base}.keys`;
  if (!existsSync(file)) {
    const rootKey = generateSecret(algorithm);
    const key = keyFromSecret(algorithm, rootKey);
    const validity = { notBefore: Date.UTC(2000, 0), notAfter: Date.UTC(2300, 0) };
    const root = issueCertificate({
      name: `Development root ${algorithm}`,
      publicKey: key.publicKey,
      ...validity,
      issuer: { key },
    });
    createFolderForOwnerOf(dirname(folder), folder);
    createOnce(
      file,
      JSON.stringify({
        rootKey,
        signerKey: generateSecret(algorithm),
        root: root.bytes.toString('base64'),
      } satisfies Secrets),
    );
  }
  return JSON.parse(readFileSync(file, 'utf8')) as Secrets;
}

/** A link fails where a rename would replace, so two processes that start together end up with the same keys. */
function createOnce(file: string, content: string): void {
  const temporary = temporaryBeside(file);
  writeAtomically(temporary, content, { mode: 0o600, ownedLike: dirname(file) });
  try {
    linkSync(temporary, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(temporary);
  }
}
