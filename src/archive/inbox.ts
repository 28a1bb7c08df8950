// Takes submissions from many clients at once: one commit for all that arrive together, and one timestamp for
// all that arrive within a while.
import { causeOf, ErsdError } from '../base/errors.js';
import { MINUTE, type Time } from '../base/time.js';
import type { ApiConfig } from '../config/types.js';
import { type Archive, startRun } from '../renewal/context.js';
import { stampPending } from '../renewal/first-stamp.js';
import { type Submission, type Submitted, submit } from './submit.js';

interface Waiting {
  submission: Submission;
  resolve(submitted: Submitted): void;
  reject(error: unknown): void;
}

/** After the authorities have failed, new submissions do not ask them again sooner than this. */
const PAUSE_AFTER_FAILURE = MINUTE;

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
      if (this.queue.push({ submission, resolve, reject }) === 1) setImmediate(() => this.commit());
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
      const outcomes = this.archive.store.transaction(() =>
        queue.map((waiting) => ({ waiting, outcome: this.attempt(waiting.submission) })),
      );
      for (const { waiting, outcome } of outcomes) {
        if (outcome instanceof Error) waiting.reject(outcome);
        else waiting.resolve(outcome);
        if (!(outcome instanceof Error) && !outcome.repeated) this.unstamped++;
      }
      this.schedule();
    } catch (error) {
      for (const { reject } of queue) reject(error);
    }
  }

  /** One client's mistake fails its own submission only. A failure of the store fails them all. */
  private attempt(submission: Submission): Submitted | ErsdError {
    try {
      return submit(this.archive, submission);
    } catch (error) {
      if (error instanceof ErsdError && error.code !== 'internal') return error;
      throw error;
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
    const run = startRun(this.archive);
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
