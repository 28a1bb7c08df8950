import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { ErsdError } from '../base/errors.js';
import { isDirectory, loadFile, MIB } from '../base/files.js';
import { parseYaml } from '../base/yaml.js';
import { fingerprint } from '../pki/digests.js';
import { objectFolder } from './own-files.js';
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
  const file = isDirectory(found) ? resolve(found, 'ersd.yaml') : resolve(found);
  const { value, written } = loadFile(file, MIB, (bytes) => parseYaml(bytes, configSchema(dirname(file))));
  const config = { ...value, file, written };
  if (config.api) config.api.objects = objectFolder(config);
  if (config.workers) config.workers.name ||= nameFor(config.workers.roots);
  return config;
}

/** From what the daemon and its workers must agree on anyway. The database is no help, since a worker has none. */
function nameFor(roots: string[]): string {
  return fingerprint(JSON.stringify([...new Set(roots)].sort())).slice(0, 12);
}
