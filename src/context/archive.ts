import type { Log, Progress } from '../base/log.js';
import type { Clock } from '../base/time.js';
import type { Config } from '../config/types.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { PolicyFile } from '../policy/read.js';
import type { Storage } from '../storage/storage.js';
import type { Store } from '../store/store.js';

export interface PolicyInForce extends PolicyFile {
  /** Why the policy file was rejected, if this is the last good one instead. */
  rejected?: string;
}

/** The parts of an archive that a reload of the configuration replaces. */
export interface Settings {
  config: Config;
  inForce: PolicyInForce;
  trust: Certificate[];
}

/** An open archive: what every operation is given. */
export interface Archive extends Settings {
  store: Store;
  storage: Storage;
  clock: Clock;
  log: Log;
  progress: Progress;
  /** This process is the daemon, or a pass of the timer. */
  isService?: boolean;
  /** This signal stops long work at the next point where nothing is half done. */
  signal?: AbortSignal;
}

/** The parts that are enough to inspect an archive, under any policy. */
export type ArchiveView = Pick<Archive, 'config' | 'inForce' | 'trust' | 'store' | 'clock'>;

export function adoptPolicy({ store, inForce, clock }: Pick<Archive, 'clock' | 'inForce' | 'store'>): number {
  return store.policies.adopt(inForce.bytes, inForce.policy.name, clock.now());
}

/** Runs `work` once no other process or task holds the lock, and says in the log if that takes waiting. */
export function underRenewalLock<T>(
  { store, log, signal }: Pick<Archive, 'log' | 'signal' | 'store'>,
  lock: 'renewal' | 'timestamps',
  work: () => Promise<T>,
): Promise<T> {
  const onWait = (): void => log.info({ lock }, 'waiting for another process that is renewing');
  return store.exclusively(lock, work, { signal, onWait });
}
