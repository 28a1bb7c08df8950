// Checks the findings after each pass and once a minute, and tells the receivers. Passes run in another thread, so a
// receiver that hangs holds up none.

import { isIncomplete } from '../archive/attention/findings.js';
import type { Situation } from '../archive/notify/changes.js';
import { cannotRun } from '../archive/notify/failure.js';
import { mayTell, notify } from '../archive/notify/notify.js';
import { isCrashLoop } from '../archive/service/state.js';
import { causeOf } from '../base/errors.js';
import { MINUTE } from '../base/time.js';
import type { Archive } from '../context/archive.js';
import type { PublishedStatus } from './published-status.js';

type Occasion = Parameters<typeof notify>[2];

export class FindingsNotifier {
  private timer?: NodeJS.Timeout;
  private running?: Promise<void>;
  private next?: Occasion;

  constructor(
    private readonly archive: Archive,
    private readonly status: PublishedStatus,
  ) {}

  /** The first check waits, since the first pass may mend what a long stop has left. In a crash loop it cannot. */
  start(): void {
    this.timer = setInterval(() => this.check('between'), MINUTE);
    const { config, store, clock } = this.archive;
    if (config.notify && isCrashLoop(store.state.get('daemon'), clock.now())) this.check('between');
  }

  check(occasion: Occasion): void {
    if (this.next !== 'after-pass') this.next = occasion;
    if (!this.archive.signal?.aborted) this.running ??= this.loop();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    await this.running;
  }

  private async loop(): Promise<void> {
    const { log, signal } = this.archive;
    for (let occasion = this.next; occasion && !signal?.aborted; occasion = this.next) {
      this.next = undefined;
      await this.tell(occasion).catch((error: unknown) => log.error({ cause: causeOf(error) }, 'notifying failed'));
    }
    this.running = undefined;
  }

  private async tell(occasion: Occasion): Promise<void> {
    const { archive } = this;
    const situation = this.situation();
    const deliveries = mayTell(archive.isService ?? false, situation) ? await notify(archive, situation, occasion) : [];
    for (const { receiver, error } of deliveries) {
      if (error) archive.log.warn({ receiver, cause: error }, 'notification failed');
      else if (receiver !== 'heartbeat') archive.log.info({ receiver }, 'notification sent');
    }
    if (deliveries.length > 0) this.status.expire();
  }

  private situation(): Situation {
    try {
      const status = this.status.get();
      return { attention: status.attention, isIncomplete: isIncomplete(status) };
    } catch (error) {
      return cannotRun(error, this.archive.clock.now());
    }
  }
}
