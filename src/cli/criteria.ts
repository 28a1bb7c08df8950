// What `verify` and `signatures` go by: their options, and the configuration where those leave something open.

import { causeOf, usage } from '../base/errors.js';
import type { Time } from '../base/time.js';
import { SECOND } from '../base/time.js';
import { findConfig, loadConfig } from '../config/load.js';
import { loadCertificates, loadListFiles, loadPolicyToVerify, loadSignerTrust, loadTrust } from '../config/trust.js';
import type { Config } from '../config/types.js';
import type { SignatureCriteria } from '../evidence/signatures/signer.js';
import type { Criteria } from '../evidence/verifier/over-time.js';
import type { Fetching } from '../net/download.js';
import type { ListedServices } from '../pki/lists/services.js';
import type { Certificate } from '../pki/x509/certificate.js';
import { loadPolicy } from '../policy/read.js';
import { openStorage } from '../storage/open-storage.js';
import { DEFAULT_STORAGE_CONFIG, storageSettings } from '../storage/settings.js';
import type { Storage } from '../storage/storage.js';
import type { GlobalOptions } from './output.js';
import { caution } from './output.js';

export interface CriteriaOptions extends GlobalOptions {
  trust?: string[];
  signerTrust?: string[];
  trustedList?: string[];
  listSigner?: string[];
  policy?: string;
  at?: string;
  online?: boolean;
}

export interface Verifying {
  criteria: Criteria;
  /** Set with `--online`. */
  online?: Fetching;
  /** The trusted lists are read for their certificate services only when this is called. */
  forSignatures(): Promise<SignatureCriteria>;
  /** The caller closes it. */
  openStorage(inProcess: boolean): Storage;
}

export async function verifyingBy(options: CriteriaOptions, at: Time): Promise<Verifying> {
  const configured = fromConfig(options);
  const config = configured?.config;
  const trust = options.trust ? loadCertificates(options.trust) : (configured?.trust ?? []);
  const givenSigners = options.signerTrust && loadCertificates(options.signerTrust);
  const lists = await listsFor(options, options.trust ? undefined : config);
  const policy =
    config && options.policy === undefined ? loadPolicyToVerify(config).policy : loadPolicy(options.policy);
  const criteria = { trust, lists, policy, at };
  return {
    criteria,
    online: options.online ? (config?.revocation ?? { issuerHosts: [], timeout: 20 * SECOND }) : undefined,
    async forSignatures(): Promise<SignatureCriteria> {
      const { withSigners } = await import('../archive/signatures/criteria.js');
      const usesLists = options.trustedList !== undefined || !givenSigners;
      const signerLists = usesLists ? (lists ?? (await listsFor(options, config))) : undefined;
      return withSigners(criteria, givenSigners ?? configuredSigners(config), signerLists);
    },
    openStorage: (inProcess): Storage =>
      openStorage({ ...storageSettings(() => config ?? DEFAULT_STORAGE_CONFIG), inProcess }),
  };
}

/** The record's own verdict must not depend on these roots. */
function configuredSigners(config: Config | undefined): Certificate[] {
  try {
    return config ? loadSignerTrust(config) : [];
  } catch (error) {
    caution([`going on without the configured roots for signers: ${causeOf(error)}`]);
    return [];
  }
}

/** Like the roots, the configuration's lists count only if the options name none. */
async function listsFor(
  { trustedList, listSigner }: CriteriaOptions,
  config: Config | undefined,
): Promise<ListedServices | undefined> {
  if (listSigner && !trustedList) throw usage('--list-signer: give the list that it signed with --trusted-list');
  if (trustedList) {
    const { servicesIn } = await import('../pki/lists/given.js');
    return servicesIn(loadListFiles(trustedList), loadCertificates(listSigner ?? []));
  }
  if (!config?.trustedLists.length) return undefined;
  const { configuredLists } = await import('../trust/lists/configured.js');
  return configuredLists(config);
}

/** A configuration supplies what the options leave open. One that was not asked for must not stand in the way. */
function fromConfig(options: CriteriaOptions): { config: Config; trust: Certificate[] } | undefined {
  if (findConfig(options.config) === undefined) return undefined;
  try {
    const config = loadConfig(options.config);
    return { config, trust: options.trust ? [] : loadTrust(config) };
  } catch (error) {
    if (options.config !== undefined) throw error;
    caution([`going on without the configuration: ${causeOf(error)}`]);
    return undefined;
  }
}
