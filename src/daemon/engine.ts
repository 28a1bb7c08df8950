// The daemon's second thread: passes, first stamps and the rolling audit. Their commits and computations may take
// seconds, and here they keep no request waiting.

import { parentPort, workerData } from 'node:worker_threads';
import { answerConsultations } from '../archive/doctor/consultation.js';
import { closeArchive, loadSettings, openForDaemon, policyInForce } from '../archive/open.js';
import { causeOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { loadXml } from '../codec/xml/libxml.js';
import type { Config } from '../config/types.js';
import { adoptPolicy } from '../context/archive.js';
import { withReport } from '../context/run.js';
import { stampPending } from '../renewal/stamp/first-stamp.js';
import { refreshLists } from '../trust/lists/refresh.js';
import type { EngineCall, EngineCommands, EngineMessage } from './engine-link.js';
import { Passes } from './passes.js';
import { rollingAudit } from './rolling-audit.js';

const send = (message: EngineMessage): void => parentPort?.postMessage(message);
const logAt =
  (level: keyof Log) =>
  (fields: object, message: string): void =>
    send({ log: [level, fields, message] });
const log: Log = { info: logAt('info'), warn: logAt('warn'), error: logAt('error') };

await loadXml();
const stopping = new AbortController();
const archive = openForDaemon(workerData as Config, { log, signal: stopping.signal });
const passes = new Passes(archive, {
  running: (passRunning): void => send({ passRunning }),
  ended: (passEnded): void => send({ passEnded }),
});
void passes.request();
void archive.objects.watchWorkers?.();
const audit = rollingAudit(archive, () => passes.idle());

const consultations = archive.isService ? answerConsultations(archive) : undefined;

const commands: EngineCommands = {
  tick: async (): Promise<void> => void passes.tick(),
  doubtClock: async (): Promise<void> => archive.store.state.set('clockDoubtedAt', archive.clock.now()),
  requestPass: async (): Promise<void> => void passes.request(),

  async reload(config: Config): Promise<void> {
    Object.assign(archive, loadSettings(config, archive.store));
    // The pass joins it, and reports what comes of it.
    refreshLists(withReport(archive), 'all').catch(() => {});
    await archive.objects.watchWorkers?.();
    void passes.request();
  },

  async reloadPolicy(): Promise<void> {
    try {
      archive.inForce = policyInForce(archive.config, archive.store);
      adoptPolicy(archive);
    } finally {
      void passes.request();
    }
  },

  async stampPending(): Promise<string[]> {
    const run = withReport(archive);
    await stampPending(run);
    return run.report.errors;
  },

  canRenew: async (): Promise<void> => archive.store.checkPresent(),

  async stop(): Promise<void> {
    stopping.abort();
    await Promise.all([passes.idle(), audit, consultations]);
  },
};

const underWay = new Set<Promise<void>>();

parentPort?.on('message', async ({ id, name, argument }: EngineCall) => {
  const call = (commands[name] as (argument: unknown) => Promise<unknown>)(argument).then(
    (result) => send({ id, result }),
    (error: unknown) => send({ id, failure: causeOf(error) }),
  );
  underWay.add(call);
  await call;
  underWay.delete(call);
  if (name !== 'stop') return;
  await Promise.all(underWay);
  await closeArchive(archive);
  parentPort?.close();
});
