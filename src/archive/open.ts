import { causeOf } from '../base/errors.js';
import { silentLog } from '../base/log.js';
import { systemClock } from '../base/time.js';
import { developmentFolder } from '../config/own-files.js';
import { loadConfiguredPolicy, loadTrust } from '../config/trust.js';
import type { Config, WorkersConfig } from '../config/types.js';
import type { Archive, PolicyInForce, Settings } from '../context/archive.js';
import { setUpDevelopmentAuthority } from '../net/tsa/development/authority.js';
import { parsePolicy } from '../policy/read.js';
import { openStorage } from '../storage/open-storage.js';
import { storageSettings } from '../storage/settings.js';
import { SharedStorage } from '../storage/workers/shared-storage.js';
import { Store } from '../store/store.js';
import { checkNotLost, noteExistence } from './lost-database.js';
import { isOutsider, isStartedAsService } from './service/user.js';
import { stallObserver } from './storage/stalls.js';
import { WorkersRecorder } from './storage/workers.js';

export type OpenOptions = Partial<Pick<Archive, 'clock' | 'log' | 'progress' | 'signal' | 'isService'>> & {
  salvage?: boolean;
  mayLockOut?: boolean;
};

export function openArchive(config: Config, options: OpenOptions = {}): Archive {
  checkNotLost(config);
  const store = new Store(config.database, { salvage: options.salvage, mayLockOut: options.mayLockOut });
  try {
    if (!options.salvage) noteExistence(config, store.identity());
    return archiveAround(store, config, options);
  } catch (error) {
    store.close();
    throw error;
  }
}

/**
 * A daemon is the service, unless somebody has started it by hand on an archive that another user's service looks
 * after.
 */
export function openForDaemon(config: Config, options: OpenOptions): Archive {
  const archive = openArchive(config, options);
  archive.isService = isStartedAsService() || !isOutsider(archive);
  return archive;
}

export function archiveAround(store: Store, config: Config, options: OpenOptions): Archive {
  const { clock = systemClock, log = silentLog, progress = (): void => {}, signal, isService } = options;
  const observer = stallObserver(store, log, clock);
  const settings = storageSettings(() => archive.config);
  const own = openStorage({ ...settings, signal, observer });
  const storage = new SharedStorage(own, {
    stall: settings.stall,
    workers: (): WorkersConfig | undefined => archive.config.workers,
    signal,
    observer: new WorkersRecorder(store, log, clock),
  });
  const archive: Archive = { ...loadSettings(config, store), store, storage, clock, log, progress, signal, isService };
  return archive;
}

export async function closeArchive({ store, storage }: Pick<Archive, 'storage' | 'store'>): Promise<void> {
  await storage.close();
  store.close();
}

export function loadSettings(config: Config, store: Store): Settings {
  // Before the trust is read, since that is to include its root.
  for (const authority of config.tsa) {
    if (authority.development) setUpDevelopmentAuthority(developmentFolder(config), authority);
  }
  return { config, inForce: policyInForce(config, store), trust: loadTrust(config) };
}

/** The policy file or, if that cannot be read, the last good one. Only an archive that never had one fails. */
export function policyInForce(config: Config, store: Store, before?: PolicyInForce): PolicyInForce {
  try {
    return loadConfiguredPolicy(config, before);
  } catch (error) {
    const last = store.policies.latest();
    if (!last) throw error;
    const bytes = store.blobs.get(last.blobId);
    return { bytes, policy: parsePolicy(bytes), rejected: causeOf(error) };
  }
}
