import { existsSync } from 'node:fs';
import { checkNotLost } from '../../../archive/lost-database.js';
import { gapsUnder, policyFitness } from '../../../archive/status/policy-fitness.js';
import { causeOf, required } from '../../../base/errors.js';
import { count } from '../../../base/text.js';
import { isoOrNull, systemClock } from '../../../base/time.js';
import { Mistakes } from '../../../base/yaml.js';
import { findConfig, loadConfig } from '../../../config/load.js';
import { loadConfiguredPolicy, loadTrust } from '../../../config/trust.js';
import type { Config } from '../../../config/types.js';
import { staleness } from '../../../policy/model.js';
import { loadPolicyFile, type PolicyFile } from '../../../policy/read.js';
import { Store } from '../../../store/store.js';
import { Exit, type GlobalOptions, printJson, printResult, warnAll } from '../../output.js';

export function check(options: GlobalOptions, given: string | undefined): number {
  const config =
    given !== undefined && findConfig(options.config) === undefined ? undefined : loadConfig(options.config);
  const file = given ?? required(config, 'the configuration').policy;
  let loaded: PolicyFile;
  try {
    loaded = config ? loadConfiguredPolicy({ ...config, policy: file }) : loadPolicyFile(file);
  } catch (error) {
    const cause = error instanceof Error ? error.cause : undefined;
    const errors =
      cause instanceof Mistakes ? cause.mistakes.map((mistake) => `${file}: ${mistake}`) : [causeOf(error)];
    warnAll(errors);
    if (options.json) printJson({ ok: false, errors, warnings: [] });
    return Exit.BadInput;
  }
  const { policy } = loaded;
  const { name, form, algorithms, nextUpdate } = policy;
  const stale = staleness(policy, Date.now());
  const warnings = [
    ...policy.warnings,
    ...(stale ? [`${stale}, so "ersd verify" says indeterminate under it`] : []),
    ...(config ? againstConfig(config, loaded) : []),
  ];
  printResult(
    options,
    { ok: true, name, form, algorithms: algorithms.size, nextUpdate: isoOrNull(nextUpdate), errors: [], warnings },
    () => [
      `${file}: "${name}" lists ${count(algorithms.size, 'algorithm')} and has no mistakes.`,
      ...warnings.map((warning) => `Warning: ${warning}`),
    ],
  );
  return Exit.Done;
}

function againstConfig(config: Config, inForce: PolicyFile): string[] {
  checkNotLost(config);
  const store = existsSync(config.database) ? new Store(config.database) : undefined;
  try {
    const view = store && { config, store, inForce, trust: loadTrust(config), clock: systemClock };
    return [...(view ? gapsUnder(view) : []), ...policyFitness(inForce.policy, config, view, Date.now())];
  } finally {
    store?.close();
  }
}
