import type { Log } from '../base/log.js';
import type { Daemon } from './daemon.js';

/** Runs the daemon until SIGTERM or SIGINT. SIGHUP reloads it. */
export async function runUntilStopped(
  daemon: Daemon,
  log: Log,
  onStarted?: (url: string | undefined) => void,
): Promise<void> {
  // The handlers stay for good: Ctrl-C under npm arrives twice, and the second must not cut the stop short.
  const stopped = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  let reloads = true;
  process.on('SIGHUP', () => reloads && void daemon.reload());
  try {
    const url = await daemon.start();
    onStarted?.(url);
    log.info({ signal: await stopped }, 'stopping');
  } finally {
    reloads = false;
    await daemon.stop();
  }
  log.info({}, 'stopped');
}
