import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import * as z from 'zod';
import { ErsdError } from '../base/errors.js';
import { isDirectory, loadFile, MIB } from '../base/files.js';
import { decodeText } from '../base/text.js';
import { parseYaml } from '../base/yaml.js';
import { fingerprint } from '../pki/digests.js';
import { notifySchema } from './notify-schema.js';
import { objectFolder } from './own-files.js';
import { doubtfulPatterns } from './patterns.js';
import { configSchema } from './schema.js';
import type { Config, NotifySettings } from './types.js';
import { pathIn } from './values.js';

const USUAL_PATHS = ['ersd.yaml', '/etc/ersd/ersd.yaml'];

export function findConfig(given: string | undefined): string | undefined {
  return given ?? (process.env.ERSD_CONFIG || USUAL_PATHS.find((path) => existsSync(path)));
}

export function fileOf(given: string | undefined): string {
  const found = findConfig(given);
  if (found === undefined) {
    throw new ErsdError(
      'config',
      `no configuration in ${USUAL_PATHS.join(' or ')}; run "ersd init", or give --config FILE`,
    );
  }
  return isDirectory(found) ? resolve(found, 'ersd.yaml') : resolve(found);
}

/** Reads only `database` and `notify`, so that a mistake in another key can still be reported. */
export function loadNotifySettings(given: string | undefined): NotifySettings {
  const file = fileOf(given);
  const folder = dirname(file);
  const schema = z.object({ database: pathIn(folder).prefault('ersd.db'), notify: notifySchema(folder).optional() });
  const parse = (bytes: Buffer): Omit<NotifySettings, 'file'> => {
    const blocks = decodeText(bytes).split(/^(?=[^\s#])/m);
    const wanted = blocks.filter((block) => /^(database|notify):/.test(block));
    return parseYaml(wanted.length > 0 ? Buffer.from(wanted.join('')) : bytes, schema).value;
  };
  return { ...loadFile(file, MIB, parse), file };
}

export function loadConfig(given: string | undefined): Config {
  const file = fileOf(given);
  const { value, written, warnings, lineOf, hasKey } = loadFile(file, MIB, (bytes) =>
    parseYaml(bytes, configSchema(dirname(file))),
  );
  const config = { ...value, file, written, warnings };
  for (const { keys, message } of doubtfulPatterns(config)) warnings.push(`line ${lineOf(keys)}: ${message}`);
  if (!config.signatures && hasKey(['signatures'])) {
    warnings.push(
      `line ${lineOf(['signatures'])}: "signatures" has no value, so it is off; give it "trust", or write "signatures: {}"`,
    );
  }
  config.s3.proxy ??= config.revocation.proxy;
  if (config.api) config.api.objects = objectFolder(config);
  if (config.workers) config.workers.name ||= nameFor(config.workers.roots);
  return config;
}

/** The queue is named by the roots, on which the daemon and its workers must agree anyway. A worker has no database. */
function nameFor(roots: string[]): string {
  return fingerprint(JSON.stringify([...new Set(roots)].sort())).slice(0, 12);
}
