import type { Log, Progress } from '../base/log.js';
import type { Clock } from '../base/time.js';
import type { Config } from '../config/types.js';
import type { ObjectReader } from '../objects/reader.js';
import type { Certificate } from '../pki/certificate.js';
import type { Digest } from '../pki/digests.js';
import type { Policy } from '../policy/model.js';
import type { RenewalKind } from '../store/stamps.js';
import type { Store } from '../store/store.js';

export interface PolicyInForce {
  policy: Policy;
  bytes: Buffer;
  /** Why the policy file was rejected, if this is the last good one instead. */
  rejected?: string;
}

/** All that a reload replaces. */
export interface Settings {
  config: Config;
  inForce: PolicyInForce;
  trust: Certificate[];
}

/** An open archive: what every operation is given. */
export interface Archive extends Settings {
  store: Store;
  objects: ObjectReader;
  clock: Clock;
  log: Log;
  progress: Progress;
  /** Stops long work at the next point where nothing is half done. */
  signal?: AbortSignal;
}

export interface Renewal {
  kind: RenewalKind;
  digest: Digest;
  records: number;
  reason: string;
  /** Absent in a dry run. */
  time?: string;
  authority?: string;
}

/** What a pass did. All counts but `tsaRequests` are of records. */
export interface Report {
  stamped: number;
  timestampRenewed: number;
  hashTreeRenewed: number;
  blocked: number;
  /** Due, but no renewal would gain time yet. */
  waiting: number;
  tsaRequests: number;
  renewals: Renewal[];
  /** Work that could not be done. */
  errors: string[];
  warnings: string[];
}

/** One pass or command at work. It keeps the settings that it started with. */
export interface Run extends Archive {
  report: Report;
  /** Authorities that did not answer, with the cause. They are not asked again in this run. */
  unreachable: Map<string, string>;
}

export function startRun(archive: Archive): Run {
  const counts = { stamped: 0, timestampRenewed: 0, hashTreeRenewed: 0, blocked: 0, waiting: 0, tsaRequests: 0 };
  return { ...archive, report: { ...counts, renewals: [], errors: [], warnings: [] }, unreachable: new Map() };
}

export function note({ report }: Run, list: 'errors' | 'warnings', message: string): void {
  if (!report[list].includes(message)) report[list].push(message);
}

export function adoptPolicy({ store, inForce, clock }: Archive): number {
  return store.policies.adopt(inForce.bytes, inForce.policy.name, clock.now());
}
