// sd_notify(3). Node has no datagram sockets in the Unix domain, so systemd's own helper sends the messages.
import { execFile } from 'node:child_process';
import { causeOf } from '../base/errors.js';
import type { Log } from '../base/log.js';

export class Notifier {
  private watchdog?: NodeJS.Timeout;
  private sent: Promise<void> = Promise.resolve();

  constructor(private readonly log: Log) {}

  /** Sends messages in order, and does nothing outside systemd. */
  notify(...assignments: string[]): Promise<void> {
    if (!process.env.NOTIFY_SOCKET) return this.sent;
    const send = (resolve: () => void): unknown =>
      execFile('systemd-notify', assignments, { timeout: 10_000 }, (error) => {
        if (error) this.log.warn({ cause: causeOf(error) }, 'systemd could not be notified');
        resolve();
      });
    this.sent = this.sent.then(() => new Promise(send));
    return this.sent;
  }

  /** A message goes out only when `check` has succeeded, so a daemon that cannot renew is restarted. */
  startWatchdog(check: () => Promise<void>): void {
    const microseconds = Number(process.env.WATCHDOG_USEC);
    let isChecking = false;
    const feed = async (): Promise<void> => {
      if (isChecking) return;
      isChecking = true;
      await check().then(
        () => this.watchdog && this.notify('WATCHDOG=1'),
        (error: unknown) => this.watchdog && this.log.error({ cause: causeOf(error) }, 'the watchdog is not fed'),
      );
      isChecking = false;
    };
    if (microseconds > 0) this.watchdog = setInterval(feed, microseconds / 1000 / 4);
  }

  stopWatchdog(): void {
    clearInterval(this.watchdog);
    this.watchdog = undefined;
  }
}
