// sd_notify(3). Node has no datagram sockets in the Unix domain, so systemd's own helper sends the messages.
import { execFile } from 'node:child_process';
import { causeOf } from '../base/errors.js';
import type { Log } from '../base/log.js';

export class Notifier {
  private watchdog?: NodeJS.Timeout;
  private sent: Promise<void> = Promise.resolve();

  constructor(private readonly log: Log) {}

  /** Messages go out in order. Outside systemd it does nothing. */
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

  /** From the event loop, so a daemon that hangs stops sending. */
  startWatchdog(): void {
    const microseconds = Number(process.env.WATCHDOG_USEC);
    if (microseconds > 0) this.watchdog = setInterval(() => void this.notify('WATCHDOG=1'), microseconds / 1000 / 4);
  }

  stopWatchdog(): void {
    clearInterval(this.watchdog);
  }
}
