// Runs passes one after another, and logs what each did.
import { type PassResult, runPass } from '../archive/pass.js';
import { causeOf } from '../base/errors.js';
import type { Activity } from '../http/metrics.js';
import type { Archive } from '../renewal/archive.js';

const MAX_LOGGED_FILES = 20;

export class Passes {
  private running?: Promise<void>;
  private again = false;

  constructor(
    private readonly archive: Archive,
    private readonly activity: Activity,
    private readonly afterPass: () => void = (): void => {},
  ) {}

  /** For the schedule: a pass that is already under way serves. */
  tick(): Promise<void> {
    this.running ??= this.loop();
    return this.running;
  }

  /** For a change that a pass under way has not seen: another follows it. */
  request(): Promise<void> {
    this.again = true;
    return this.tick();
  }

  /** Resolves when no pass is running. */
  async idle(): Promise<void> {
    await this.running;
  }

  private async loop(): Promise<void> {
    this.activity.passRunning = true;
    do {
      this.again = false;
      await this.once();
    } while (this.again && !this.archive.signal?.aborted);
    this.activity.passRunning = false;
    this.running = undefined;
  }

  /** Never throws: whatever went wrong, the next pass tries again. */
  private async once(): Promise<void> {
    const { log, signal } = this.archive;
    const start = performance.now();
    const result = await runPass(this.archive).catch((error: unknown) => {
      if (!signal?.aborted) log.error({ cause: causeOf(error) }, 'pass failed');
      return undefined;
    });
    if (signal?.aborted) return;
    const seconds = Math.round(performance.now() - start) / 1000;
    this.activity.lastPass = { seconds, result };
    this.activity.passes[result?.errors.length === 0 ? 'success' : 'failure']++;
    if (result) this.report(result, seconds);
    this.afterPass();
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
