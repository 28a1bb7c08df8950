// Takes submissions from many clients at once: one commit for all that arrive together, and one timestamp for
// all that arrive within a while.
import { causeOf } from '../../base/errors.js';
import { MINUTE, type Time } from '../../base/time.js';
import type { ApiConfig } from '../../config/types.js';
import type { Archive } from '../../renewal/archive.js';
import { withReport } from '../../renewal/report.js';
import { stampPending } from '../../renewal/stamping/first-stamp.js';
import { type Submission, type Submitted, submitAll } from '../add/submit.js';

interface Waiting {
  submission: Submission;
  resolve(submitted: Submitted): void;
  reject(error: unknown): void;
}

/** After the authorities have failed, new submissions do not ask them again sooner than this. */
const PAUSE_AFTER_FAILURE = MINUTE;

/** Milliseconds to wait for others. A commit costs the same for one submission as for a hundred. */
const GATHER = 1;

export class Inbox {
  private queue: Waiting[] = [];
  private unstamped = 0;
  private timer?: NodeJS.Timeout;
  private stamping?: Promise<void>;
  private pausedUntil: Time = 0;
  private closed = false;

  constructor(
    private readonly archive: Archive,
    private readonly batch: ApiConfig['batch'],
  ) {}

  /** Resolves once the record is on the disk. */
  submit(submission: Submission): Promise<Submitted> {
    return new Promise((resolve, reject) => {
      if (this.queue.push({ submission, resolve, reject }) === 1) setTimeout(() => this.commit(), GATHER);
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.stamping;
  }

  private commit(): void {
    const { queue } = this;
    this.queue = [];
    try {
      const outcomes = submitAll(
        this.archive,
        queue.map(({ submission }) => submission),
      );
      for (const [index, outcome] of outcomes.entries()) {
        if (outcome instanceof Error) queue[index]?.reject(outcome);
        else queue[index]?.resolve(outcome);
        if (!(outcome instanceof Error || outcome.repeated)) this.unstamped++;
      }
      this.schedule();
    } catch (error) {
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
    const run = withReport(this.archive);
    this.stamping = stampPending(run)
      .catch((error: unknown) => void run.report.errors.push(causeOf(error)))
      .then(() => {
        this.stamping = undefined;
        if (run.report.errors.length > 0 && !this.closed) {
          run.log.error({ errors: run.report.errors }, 'submissions stay pending');
          this.pausedUntil = Date.now() + PAUSE_AFTER_FAILURE;
          this.unstamped++;
        }
        this.schedule();
      });
  }
}
