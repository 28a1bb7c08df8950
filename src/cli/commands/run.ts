import { tellOfFailure } from '../../archive/notify/failure.js';
import { loadConfig } from '../../config/load.js';
import { Daemon } from '../../daemon/daemon.js';
import { createLog } from '../../daemon/log.js';
import { runUntilStopped } from '../../daemon/signals.js';
import { keepHeapSmall } from '../heap.js';
import { Exit, type GlobalOptions } from '../output.js';

export async function run(options: GlobalOptions): Promise<number> {
  keepHeapSmall();
  const log = createLog();
  try {
    await runUntilStopped(new Daemon(loadConfig(options.config), log), log);
  } catch (error) {
    await tellOfFailure(options.config, error, 'daemon');
    throw error;
  }
  return Exit.Done;
}
