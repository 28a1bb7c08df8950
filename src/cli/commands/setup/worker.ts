import { ErsdError } from '../../../base/errors.js';
import { packageVersion } from '../../../base/files.js';
import { loadConfig } from '../../../config/load.js';
import { createLog } from '../../../daemon/log.js';
import { Notifier } from '../../../daemon/systemd.js';
import { openStorage } from '../../../storage/open-storage.js';
import { storageSettings } from '../../../storage/settings.js';
import { HashWorker } from '../../../storage/workers/worker.js';
import { Exit, type GlobalOptions } from '../../output.js';

export async function worker(options: GlobalOptions): Promise<number> {
  const config = loadConfig(options.config);
  const { file, workers } = config;
  if (!workers) throw new ErsdError('config', `${file}: a worker needs "workers", with "redis" and "roots"`);
  const log = createLog();
  const notifier = new Notifier(log);
  const stopped = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const storage = openStorage(storageSettings(() => config));
  const hashing = new HashWorker(workers, storage, log);
  try {
    await hashing.start();
    const { redis, name: queue, roots } = workers;
    log.info({ version: packageVersion(), worker: hashing.name, redis, queue, roots }, 'started');
    void notifier.notify('READY=1');
    notifier.startWatchdog(async () => {});
    log.info({ signal: await stopped }, 'stopping');
  } finally {
    notifier.stopWatchdog();
    await Promise.all([notifier.notify('STOPPING=1'), hashing.stop()]);
  }
  log.info({}, 'stopped');
  return Exit.Done;
}
