import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { ErsdError } from '../base/errors.js';
import { loadFile, MIB } from '../base/files.js';
import { parseYaml } from '../base/yaml.js';
import { configSchema } from './schema.js';
import type { Config } from './types.js';

const USUAL_PLACES = ['ersd.yaml', '/etc/ersd/ersd.yaml'];

export function findConfig(given: string | undefined): string | undefined {
  return given ?? (process.env.ERSD_CONFIG || USUAL_PLACES.find((path) => existsSync(path)));
}

export function loadConfig(given: string | undefined): Config {
  const found = findConfig(given);
  if (found === undefined) {
    throw new ErsdError(
      'config',
      `no configuration in ${USUAL_PLACES.join(' or ')}; run "ersd init", or give --config FILE`,
    );
  }
  const file = resolve(found);
  const config = { ...loadFile(file, MIB, (bytes) => parseYaml(bytes, configSchema(dirname(file))).value), file };
  if (config.api) config.api.objects ||= join(dirname(config.database), 'objects');
  return config;
}

export function developmentFolder({ database }: Config): string {
  return join(dirname(database), 'development-authority');
}

/** The files and folders that ersd itself uses, which a walk must not protect. */
export function ownFiles(config: Config): string[] {
  const { database, api, tsa } = config;
  const keyPairs = [api?.tls, api?.ltap.signing, ...tsa.map(({ clientCertificate }) => clientCertificate)];
  return [
    ...['', '-wal', '-shm', '-journal', '-renewal.lock', '-stamping.lock'].map((suffix) => database + suffix),
    ...[config.file, config.policy, ...config.trust, developmentFolder(config)],
    ...tsa.flatMap(({ basic, bearer, ca }) => [basic?.passwordFile, bearer?.tokenFile, ca]),
    ...keyPairs.flatMap((pair) => [pair?.certificate, pair?.key]),
    ...[api?.objects, api?.tls?.clientCa, api?.ltap.clientCa, ...(api?.tokens.map(({ file }) => file) ?? [])],
  ].filter((path) => path !== undefined);
}
