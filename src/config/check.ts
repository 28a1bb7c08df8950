import { loadConfig } from './load.js';
import { readToken } from './secrets.js';
import { loadTrust } from './trust.js';
import type { Config } from './types.js';

/** Throws what a start or a reload of the daemon would. A policy that is rejected keeps neither from going on. */
export function checkConfig(given: string | undefined): Config {
  const config = loadConfig(given);
  loadTrust(config);
  for (const { file } of config.api?.tokens ?? []) readToken(file);
  return config;
}
