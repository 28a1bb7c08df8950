// Runs passes one after another, and logs what each did.

import { EventEmitter } from 'node:events';
import { type PassResult, runPass } from '../archive/pass.js';
import { causeOf } from '../base/errors.js';
import type { Archive } from '../context/archive.js';

const MAX_LOGGED_FILES = 20;

export interface PassEnd {
  seconds: number;
  succeeded: boolean;
  /** Why the pass broke off, if it did. */
  failure?: string;
}

export interface PassListener {
  /** Called before the first of a series of passes, and after the last. */
  running(isRunning: boolean): void;
  ended(end: PassEnd): void;
}

export class Passes {
  private running?: Promise<void>;
  private readonly schedule = new EventEmitter<{ due: [] }>();
  private again = false;

  constructor(
    private readonly archive: Archive,
    private readonly listener: PassListener,
  ) {}

  /** Starts a scheduled pass. A pass already under way counts as that, but timestamps do not wait for its end. */
  tick(): Promise<void> {
    this.schedule.emit('due');
    this.running ??= this.loop();
    return this.running;
  }

  /** Starts a pass after a change. A pass under way has not seen the change, so another follows it. */
  request(): Promise<void> {
    this.again = true;
    return this.tick();
  }

  /** Resolves when no pass is running. */
  async idle(): Promise<void> {
    await this.running;
  }

  private async loop(): Promise<void> {
    this.listener.running(true);
    do {
      this.again = false;
      await this.once();
    } while (this.again && !this.archive.signal?.aborted);
    this.listener.running(false);
    this.running = undefined;
  }

  /** Never throws: whatever went wrong, the next pass tries again. */
  private async once(): Promise<void> {
    const { log, signal } = this.archive;
    const start = performance.now();
    let failure: string | undefined;
    const result = await runPass(this.archive, { schedule: this.schedule }).catch((error: unknown) => {
      failure = causeOf(error);
      if (!signal?.aborted) log.error({ cause: failure }, 'pass failed');
      return undefined;
    });
    if (signal?.aborted) return;
    const seconds = Math.round(performance.now() - start) / 1000;
    this.listener.ended({ seconds, succeeded: result?.errors.length === 0, failure });
    if (result) this.report(result, seconds);
  }

  private report(
    { errors, warnings, failed, policyRejected, renewals: _, dryRun: __, ...counts }: PassResult,
    seconds: number,
  ): void {
    const { log } = this.archive;
    if (policyRejected) log.error({ cause: policyRejected }, 'policy rejected; the last good one stays in force');
    for (const cause of errors) log.error({ cause }, 'work could not be done');
    for (const cause of warnings) log.warn({ cause }, 'needs attention');
    for (const { path, message } of failed.slice(0, MAX_LOGGED_FILES)) {
      log.warn({ path, cause: message }, 'file not protected');
    }
    log.info({ ...counts, failed: failed.length, errors: errors.length, seconds }, 'pass finished');
  }
}
