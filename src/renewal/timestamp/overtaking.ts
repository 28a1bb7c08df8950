// Timestamp renewal needs no data, so it never waits for any. It has a lock of its own, and goes ahead by itself
// whenever a pass is held up by reading.

import { setTimeout } from 'node:timers/promises';
import { causeOf } from '../../base/errors.js';
import { HOUR, SECOND } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import { note } from '../../context/run.js';
import type { Force } from '../../store/operations/state.js';
import { planAfresh, withDeleted } from '../plan/archive-plan.js';
import { planAfterAskingIssuers, readyToCover } from '../revocation-data.js';
import { renewTimestamps } from './timestamp.js';

/** A hash-tree renewal that is over sooner than this spares its records a timestamp renewal. */
const HEAD_START = 10 * SECOND;

export class TimestampLane {
  private readonly closing = new AbortController();
  private readonly running: Promise<void>;

  constructor(archive: ReportingArchive, force: Force | undefined) {
    this.running = this.run(archive, force);
  }

  /** Waits for a renewal that is under way. */
  close(): Promise<void> {
    this.closing.abort();
    return this.running;
  }

  private async run(archive: ReportingArchive, force: Force | undefined): Promise<void> {
    const { signal } = this.closing;
    for (let wait = HEAD_START; await setTimeout(wait, true, { signal }).catch(() => false); wait = HOUR) {
      // An authority that was away an hour ago may be back.
      await catchUp({ ...archive, unreachable: new Map() }, force);
    }
  }
}

/** Asks after the signers, and renews the timestamps that are due. What goes wrong is in the report. */
export async function catchUp(archive: ReportingArchive, force?: Force): Promise<void> {
  try {
    const classes = withDeleted(await planAfterAskingIssuers(archive, force));
    if (classes.some(({ timestamp }) => timestamp)) await renewDueTimestamps(archive, force);
  } catch (error) {
    if (!archive.signal?.aborted) note(archive, 'errors', causeOf(error));
  }
}

export function renewDueTimestamps(archive: ReportingArchive, force: Force | undefined): Promise<void> {
  const renew = async (): Promise<void> => {
    const due = withDeleted(await planAfresh(archive, force)).filter(({ timestamp }) => timestamp);
    await renewTimestamps(archive, await readyToCover(archive, due), force);
  };
  return archive.store.exclusively('timestamps', renew, { signal: archive.signal, onWait: () => logWaiting(archive) });
}

export function logWaiting({ log }: Archive): void {
  log.info({ lock: 'renewal' }, 'waiting for another process that is renewing');
}
