// The daemon's second thread: passes, first stamps and the rolling audit. Their commits and computations may take
// seconds, and here they keep no request waiting.

import { parentPort, workerData } from 'node:worker_threads';
import { answerConsultations } from '../archive/doctor/consultation.js';
import { closeArchive, loadSettings, openForDaemon, policyInForce } from '../archive/open.js';
import type { Log } from '../base/log.js';
import { offerToStarter } from '../base/remote.js';
import { loadXml } from '../codec/xml/libxml.js';
import type { Config } from '../config/types.js';
import { adoptPolicy } from '../context/archive.js';
import { withReport } from '../context/run.js';
import { stampPending } from '../renewal/stamp/first-stamp.js';
import { refreshLists } from '../trust/lists/refresh.js';
import type { EngineCommands, EngineEvents } from './engine-calls.js';
import { Passes } from './passes.js';
import { rollingAudit } from './rolling-audit.js';

await loadXml();
const stopping = new AbortController();
/** Calls that use the archive, which must end before that is closed. */
const underWay = new Set<Promise<unknown>>();

const main = offerToStarter<EngineEvents>({
  tick: (): void => void passes.tick(),
  doubtClock: (): void => archive.store.state.set('clockDoubtedAt', archive.clock.now()),
  requestPass: (): void => void passes.request(),
  reload: (config): Promise<void> => tracked(reload(config)),
  reloadPolicy,
  stampPending: (): Promise<string[]> => tracked(stampNow()),
  canRenew: (): void => archive.store.checkPresent(),
  stop: (): void => void stop(),
} satisfies EngineCommands);

const logAt =
  (level: keyof Log) =>
  (fields: object, message: string): void =>
    void main.log.asEvent(level, fields, message);
const log: Log = { info: logAt('info'), warn: logAt('warn'), error: logAt('error') };
const archive = openForDaemon(workerData as Config, { log, signal: stopping.signal });
const passes = new Passes(archive, {
  running: (isRunning): void => void main.passRunning.asEvent(isRunning),
  ended: (end): void => void main.passEnded.asEvent(end),
});
void passes.request();
void archive.storage.watchWorkers?.();
const audit = rollingAudit(archive, () => passes.idle());
const consultations = archive.isService ? answerConsultations(archive) : undefined;

async function reload(config: Config): Promise<void> {
  Object.assign(archive, loadSettings(config, archive.store));
  // The pass joins this refresh, and reports what comes of it.
  refreshLists(withReport(archive), 'all').catch(() => {});
  await archive.storage.watchWorkers?.();
  void passes.request();
}

function reloadPolicy(): void {
  try {
    archive.inForce = policyInForce(archive.config, archive.store);
    adoptPolicy(archive);
  } finally {
    void passes.request();
  }
}

async function stampNow(): Promise<string[]> {
  const run = withReport(archive);
  await stampPending(run);
  return run.report.errors;
}

async function stop(): Promise<void> {
  stopping.abort();
  await Promise.allSettled([passes.idle(), audit, consultations, ...underWay]);
  await closeArchive(archive);
  parentPort?.close();
}

function tracked<T>(call: Promise<T>): Promise<T> {
  underWay.add(call);
  return call.finally(() => underWay.delete(call));
}
