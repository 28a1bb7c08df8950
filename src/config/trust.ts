import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { naming } from '../base/errors.js';
import { isDirectory, loadFile, MIB } from '../base/files.js';
import type { Certificate } from '../pki/certificate.js';
import { parseCertificateFile, toPem } from '../pki/pem.js';
import { developmentFolder } from './own-files.js';
import type { Config } from './types.js';

const MAX_FILE_SIZE = 4 * MIB;
/** `.0` is how `openssl rehash` names them. */
const CERTIFICATE_FILE = /\.(pem|crt|cer|der|p7b|p7c|\d)$/i;

/** Reads PEM or DER files, bundles too, and folders of them. */
export function loadCertificates(paths: string[]): Certificate[] {
  const files = paths.flatMap((path) => {
    if (!isDirectory(path)) return [path];
    const names = naming(path, () => readdirSync(path));
    return names.filter((name) => CERTIFICATE_FILE.test(name)).map((name) => join(path, name));
  });
  return files.flatMap((file) => loadFile(file, MAX_FILE_SIZE, parseCertificateFile));
}

/** The same certificates as TLS wants them. */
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
