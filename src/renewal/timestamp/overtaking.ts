// Timestamp renewal needs no data, so it never waits for any. When reading holds a pass up, the due timestamps are
// renewed beside it.

import { causeOf } from '../../base/errors.js';
import { HOUR, SECOND } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { Report, ReportingArchive } from '../../context/run.js';
import { addRenewal, note, withReport } from '../../context/run.js';
import { withDeleted } from '../plan/archive-plan.js';
import { forceFor } from '../plan/force.js';
import { planAfterAskingIssuers } from '../revocation-data.js';
import { renewDueTimestamps } from './timestamp.js';

/** A hash-tree renewal that is over sooner than this spares its records a timestamp renewal. */
const HEAD_START = 10 * SECOND;
const HEAD_START_IN_A_HURRY = 2 * SECOND;
const INTERVAL = HOUR;

/** Renews due timestamps on a timer, while one pass is busy reading data. */
export class Overtaking {
  private timer?: NodeJS.Timeout;
  private dueAt = Infinity;
  private running: Promise<void> = Promise.resolve();

  /** Each renewal goes by the current settings of `archive`, which a reload may have changed since `pass` began. */
  constructor(
    private readonly archive: Archive,
    private readonly pass: Pick<ReportingArchive, 'report' | 'progress'>,
  ) {}

  /** Starts the timer. A pass calls this when it is about to read data. */
  arm(): void {
    this.renewWithin(HEAD_START);
  }

  /** Brings the renewal forward when another pass is wanted meanwhile, by the schedule or after a policy edit. */
  hurry(): void {
    this.renewWithin(HEAD_START_IN_A_HURRY);
  }

  /** Waits for a renewal that is under way. None begins after that, until `arm` or `hurry` is called. */
  disarm(): Promise<void> {
    clearTimeout(this.timer);
    this.dueAt = Infinity;
    return this.running;
  }

  private renewWithin(delay: number): void {
    if (performance.now() + delay >= this.dueAt) return;
    clearTimeout(this.timer);
    this.dueAt = performance.now() + delay;
    this.timer = setTimeout(() => {
      this.dueAt = Infinity;
      this.renewWithin(INTERVAL);
      this.running = this.running.then(() => this.renew());
    }, delay);
  }

  private async renew(): Promise<void> {
    // Each renewal is a run of its own, since an authority that was away an hour ago may be back.
    const run = { ...withReport(this.archive), progress: this.pass.progress };
    await renewTimestampsNow(run);
    // Errors are logged now, since the pass may not end, and log its report, for weeks.
    for (const cause of run.report.errors) run.log.error({ cause }, 'work could not be done');
    addTimestampRenewals(this.pass, run.report);
  }
}

function addTimestampRenewals(pass: Pick<ReportingArchive, 'report'>, report: Report): void {
  pass.report.tsaRequests += report.tsaRequests;
  for (const renewal of report.renewals) addRenewal(pass, renewal);
  for (const list of ['errors', 'warnings'] as const) for (const message of report[list]) note(pass, list, message);
}

/** Checks the signers for revocation, and renews the timestamps that are due. What goes wrong is in the report. */
export async function renewTimestampsNow(archive: ReportingArchive): Promise<void> {
  try {
    const { force } = forceFor(archive.store, undefined);
    const classes = withDeleted(await planAfterAskingIssuers(archive, force));
    if (classes.some(({ timestamp }) => timestamp)) await renewDueTimestamps(archive, force);
  } catch (error) {
    if (!archive.signal?.aborted) note(archive, 'errors', causeOf(error));
  }
}
