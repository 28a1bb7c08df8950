import { dirname, join } from 'node:path';
import { filesOfDatabase } from '../base/database-files.js';
import { realPath } from '../base/files.js';
import type { Config } from './types.js';

export function developmentFolder({ database }: Config): string {
  return join(dirname(database), 'development-authority');
}

/** Where uploads are kept. They may have to be restored while the API is off. */
export function objectFolder({ api, database }: Pick<Config, 'api' | 'database'>): string {
  return api?.objects || join(dirname(database), 'objects');
}

/** The files and folders that ersd itself uses, as they are spelt and where their links lead. */
export function ownFiles(config: Config): string[] {
  const { database, api } = config;
  const paths = [
    ...[database, realPath(database)].flatMap(filesOfDatabase),
    ...[developmentFolder(config), api?.objects].filter((path) => path !== undefined),
    ...filesForPasses(config),
    ...filesForApis(config),
  ];
  return [...new Set([...paths, ...paths.map(realPath)])];
}

/** The settings, certificates and secrets that a pass may have to read. */
export function filesForPasses(config: Config): string[] {
  const { s3, tsa, workers, notify } = config;
  const keyPairs = [workers?.clientCertificate, ...tsa.map(({ clientCertificate }) => clientCertificate)];
  return [
    ...[
      config.file,
      config.policy,
      ...config.trust,
      ...(config.policySigners ?? []),
      ...(config.signatures?.trust ?? []),
    ],
    ...config.trustedLists.flatMap(({ file, signers, ca }) => [file, ...signers, ca]),
    ...[s3.accessKeyFile, s3.secretKeyFile, s3.ca, workers?.passwordFile, workers?.ca],
    ...tsa.flatMap(({ basic, bearer, ca }) => [basic?.passwordFile, bearer?.tokenFile, ca]),
    ...keyPairs.flatMap((pair) => [pair?.certificate, pair?.key, pair?.passphraseFile]),
    ...[notify?.webhook, notify?.heartbeat].flatMap((receiver) => [receiver?.urlFile, receiver?.ca]),
    ...[notify?.email?.passwordFile, notify?.email?.ca],
  ].filter((path) => path !== undefined);
}

/** The certificates and secrets of the APIs, which only the daemon reads, when it starts. */
export function filesForApis({ api }: Config): string[] {
  return [
    ...[api?.tls, api?.ltap.signing].flatMap((pair) => [pair?.certificate, pair?.key]),
    ...[api?.tls?.clientCa, api?.ltap.clientCa, ...(api?.tokens.map(({ file }) => file) ?? [])],
  ].filter((path) => path !== undefined);
}
