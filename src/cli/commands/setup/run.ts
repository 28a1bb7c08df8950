import { tellOfFailure } from '../../../archive/notify/failure.js';
import { limitHeapGrowth } from '../../../base/heap.js';
import { loadConfig } from '../../../config/load.js';
import { Daemon } from '../../../daemon/daemon.js';
import { createLog } from '../../../daemon/log.js';
import { runUntilStopped } from '../../../daemon/signals.js';
import { Exit, type GlobalOptions } from '../../output.js';

export async function run(options: GlobalOptions): Promise<number> {
  limitHeapGrowth('long-work');
  const log = createLog();
  let daemon: Daemon | undefined;
  try {
    daemon = new Daemon(loadConfig(options.config), log);
    await runUntilStopped(daemon, log);
  } catch (error) {
    if (!daemon?.isSpare) await tellOfFailure(options.config, error, 'daemon');
    throw error;
  }
  return Exit.Done;
}
