import { dirname, join } from 'node:path';
import type { Config } from './types.js';

export function developmentFolder({ database }: Config): string {
  return join(dirname(database), 'development-authority');
}

/** Where uploads are kept. They may have to be restored while the API is off. */
export function objectFolder({ api, database }: Pick<Config, 'api' | 'database'>): string {
  return api?.objects || join(dirname(database), 'objects');
}

/** The files and folders that ersd itself uses, which a walk must not protect. */
export function ownFiles(config: Config): string[] {
  const { database, api, s3, tsa } = config;
  const { workers } = config;
  const keyPairs = [
    workers?.clientCertificate,
    api?.tls,
    api?.ltap.signing,
    ...tsa.map(({ clientCertificate }) => clientCertificate),
  ];
  return [
    ...['', '-wal', '-shm', '-journal', '-renewal.lock', '-timestamps.lock', '-stamping.lock', '-backup.lock'].map(
      (suffix) => database + suffix,
    ),
    ...[config.file, config.policy, ...config.trust, developmentFolder(config), config.backup?.to],
    ...(config.policySigners ?? []),
    ...config.trustedLists.flatMap(({ file, signers, ca }) => [file, ...signers, ca]),
    ...[s3.accessKeyFile, s3.secretKeyFile, s3.ca],
    ...tsa.flatMap(({ basic, bearer, ca, clientCertificate }) => [
      basic?.passwordFile,
      bearer?.tokenFile,
      ca,
      clientCertificate?.passphraseFile,
    ]),
    ...[workers?.passwordFile, workers?.ca, workers?.clientCertificate?.passphraseFile],
    ...keyPairs.flatMap((pair) => [pair?.certificate, pair?.key]),
    ...[api?.objects, api?.tls?.clientCa, api?.ltap.clientCa, ...(api?.tokens.map(({ file }) => file) ?? [])],
  ].filter((path) => path !== undefined);
}
