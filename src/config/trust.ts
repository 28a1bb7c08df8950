import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { naming } from '../base/errors.js';
import { isDirectory, loadFile, MIB } from '../base/files.js';
import type { GivenList } from '../pki/lists/given.js';
import { JOURNAL } from '../pki/lists/journal.js';
import { MAX_LIST_SIZE } from '../pki/lists/model.js';
import { parseCertificateFile, toPem } from '../pki/pem.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { PolicyFile } from '../policy/read.js';
import { loadPolicyFile } from '../policy/read.js';
import { checkNotStale } from '../policy/signed.js';
import { developmentFolder } from './own-files.js';
import type { Config, ListSource } from './types.js';

const MAX_FILE_SIZE = 4 * MIB;
/** `openssl rehash` gives certificate files endings such as `.0`. */
const CERTIFICATE_FILE = /\.(pem|crt|cer|der|p7b|p7c|\d)$/i;

/** Reads PEM or DER files, bundles too, and folders of them. */
export function loadCertificates(paths: string[]): Certificate[] {
  return filesIn(paths, CERTIFICATE_FILE).flatMap((file) => loadFile(file, MAX_FILE_SIZE, parseCertificateFile));
}

/** Reads the certificates at a path as PEM text, which TLS wants. */
export function loadPem(path: string): string {
  return loadCertificates([path])
    .map(({ bytes }) => toPem(bytes))
    .join('');
}

/** The development authority's roots count only while one is configured. */
export function loadTrust(config: Config): Certificate[] {
  const folder = developmentFolder(config);
  const development = config.tsa.some((authority) => authority.development) && existsSync(folder);
  return loadCertificates(development ? [...config.trust, folder] : config.trust);
}

export function loadSignerTrust({ signatures }: Config): Certificate[] {
  return loadCertificates(signatures?.trust ?? []);
}

/** The configuration's own policy file, which must be signed if it names signers. */
export function loadConfiguredPolicy(config: Config, before?: PolicyFile): PolicyFile {
  const file = loadPolicyToVerify(config, before);
  if (config.policySigners) naming(config.policy, () => checkNotStale(file.policy, Date.now()));
  return file;
}

/** Loads the policy even if it is past its next update, which the verdict then reports. */
export function loadPolicyToVerify({ policy, policySigners }: Config, before?: PolicyFile): PolicyFile {
  return loadPolicyFile(policy, before, policySigners && loadCertificates(policySigners));
}

/** The signers that need no other list to vouch for them: their fingerprints, and the certificates that are at hand. */
export function loadListSigners({ signers, fingerprints }: ListSource): { trusted: string[]; known: Certificate[] } {
  const known = loadCertificates(signers);
  const isReplaced = signers.length + fingerprints.length > 0;
  return { trusted: isReplaced ? [...fingerprints, ...known.map(({ id }) => id)] : JOURNAL.fingerprints, known };
}

/** Reads trusted lists from files, and from folders of them. */
export function loadListFiles(paths: string[]): GivenList[] {
  return filesIn(paths, /\.(xml|xtsl)$/i).map((name) => loadFile(name, MAX_LIST_SIZE, (bytes) => ({ name, bytes })));
}

function filesIn(paths: string[], wanted: RegExp): string[] {
  return paths.flatMap((path) => {
    if (!isDirectory(path)) return [path];
    const names = naming(path, () => readdirSync(path));
    return names.filter((name) => wanted.test(name)).map((name) => join(path, name));
  });
}
