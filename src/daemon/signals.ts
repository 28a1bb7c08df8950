import type { Log } from '../base/log.js';
import { SECOND } from '../base/time.js';
import type { Daemon } from './daemon.js';

const LONGEST_STOP = 8 * SECOND;

/** Runs the daemon until SIGTERM or SIGINT. SIGHUP reloads it. */
export async function runUntilStopped(
  daemon: Daemon,
  log: Log,
  onStarted?: (url: string | undefined) => void,
): Promise<void> {
  // The handlers stay for good: Ctrl-C under npm arrives twice, and the second must not cut the stop short.
  const stopped = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  let reloads = true;
  let hasStarted = false;
  let signal: unknown;
  process.on('SIGHUP', () => reloads && daemon.reload());
  try {
    const url = await daemon.start();
    hasStarted = true;
    onStarted?.(url);
    signal = await Promise.race([stopped, daemon.failure()]);
    log.info({ signal }, 'stopping');
  } finally {
    reloads = false;
    // A thread that hangs in a system call would keep even `process.exit` waiting. No commit is ever half done.
    if (hasStarted)
      setTimeout(() => {
        log.error({}, 'stopping by force, since something does not answer');
        process.kill(process.pid, 'SIGKILL');
      }, LONGEST_STOP).unref();
    await daemon.stop(signal !== undefined);
  }
  log.info({}, 'stopped');
}
