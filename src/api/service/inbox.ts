// Takes submissions from many clients at once: one commit for all that arrive together, and one timestamp for
// all that arrive within a while.

import { type Submission, type Submitted, submitAll } from '../../archive/add/submit.js';
import { causeOf } from '../../base/errors.js';
import { MINUTE, type Time } from '../../base/time.js';
import type { ApiConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';

interface Waiting {
  submission: Submission;
  resolve(submitted: Submitted): void;
  reject(error: unknown): void;
}

/** After the authorities have failed, new submissions do not ask them again sooner than this. */
const PAUSE_AFTER_FAILURE = MINUTE;

/** Milliseconds to wait for more submissions. A commit costs the same for one as for a hundred. */
const COMMIT_DELAY = 1;

export class Inbox {
  private queue: Waiting[] = [];
  private unstamped = 0;
  private timer?: NodeJS.Timeout;
  private stamping?: Promise<void>;
  private pausedUntil: Time = 0;
  private closed = false;

  constructor(
    private readonly archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'log' | 'store'>,
    private readonly batch: ApiConfig['batch'],
    private readonly stampPending: () => Promise<string[]>,
  ) {}

  /** Resolves once the record is on the disk. */
  submit(submission: Submission): Promise<Submitted> {
    return new Promise((resolve, reject) => {
      if (this.queue.push({ submission, resolve, reject }) === 1) setTimeout(() => void this.commit(), COMMIT_DELAY);
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.stamping;
  }

  /** Submissions that arrive while this waits for the database go into the same commit. */
  private async commit(): Promise<void> {
    const { queue } = this;
    try {
      const outcomes = await this.archive.store.whenWritable(() => {
        this.queue = [];
        return submitAll(
          this.archive,
          queue.map(({ submission }) => submission),
        );
      });
      for (const [index, outcome] of outcomes.entries()) {
        if (outcome instanceof Error) queue[index]?.reject(outcome);
        else queue[index]?.resolve(outcome);
        if (!(outcome instanceof Error || outcome.repeated)) this.unstamped++;
      }
      this.schedule();
    } catch (error) {
      if (this.queue === queue) this.queue = [];
      for (const { reject } of queue) reject(error);
    }
  }

  private schedule(): void {
    if (this.closed || this.stamping || this.unstamped === 0) return;
    const pause = this.pausedUntil - Date.now();
    if (this.unstamped >= this.batch.count && pause <= 0) this.stamp();
    else this.timer ??= setTimeout(() => this.stamp(), Math.max(this.batch.delay, pause));
  }

  private stamp(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.unstamped = 0;
    this.stamping = this.stampPending()
      .catch((error: unknown) => [causeOf(error)])
      .then((errors) => {
        this.stamping = undefined;
        if (errors.length > 0 && !this.closed) {
          this.archive.log.error({ errors }, 'submissions stay pending');
          this.pausedUntil = Date.now() + PAUSE_AFTER_FAILURE;
          this.unstamped++;
        }
        this.schedule();
      });
  }
}
