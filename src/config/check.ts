import { loadConfig } from './load.js';
import { readToken } from './secrets.js';
import { loadSignerTrust, loadTrust } from './trust.js';
import type { Config } from './types.js';

/** Throws what a start or a reload of the daemon would throw. A rejected policy stops neither, so it is not checked. */
export function checkConfig(given: string | undefined): Config {
  const config = loadConfig(given);
  loadTrust(config);
  loadSignerTrust(config);
  for (const { file } of config.api?.tokens ?? []) readToken(file);
  return config;
}
