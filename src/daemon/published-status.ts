import type { Status } from '../archive/status/model.js';
import { MAX_JUDGED_FOR_A_REQUEST } from '../archive/status/states.js';
import { archiveStatus } from '../archive/status/status.js';
import { SECOND } from '../base/time.js';
import type { Archive, PolicyInForce } from '../context/archive.js';

/** Deadlines pass with time alone, so the status of even an unchanged store is worked out again at this age. */
const MAX_AGE = 30 * SECOND;
/** However often it is asked for, working out the status takes at most one part in this many of the daemon's time. */
const TIME_SHARE = 20;
const NEGLIGIBLE = 50;

/** The archive's status, worked out again only when something has changed. */
export class PublishedStatus {
  private last?: { status: Status; version: string; inForce: PolicyInForce; at: number; took: number };

  /** Why the last pass broke off, if it did. */
  passFailure?: string;

  constructor(private readonly archive: Archive) {}

  get(): Status {
    const { store, inForce } = this.archive;
    store.checkPresent();
    const version = store.version();
    const { last } = this;
    const start = performance.now();
    if (last) {
      const unchanged = last.version === version && last.inForce === inForce && start - last.at < MAX_AGE;
      if (unchanged || (last.took > NEGLIGIBLE && start - last.at < last.took * TIME_SHARE)) return last.status;
    }
    const status = archiveStatus(this.archive, {
      maxJudgedAlone: MAX_JUDGED_FOR_A_REQUEST,
      passFailure: this.passFailure,
    });
    this.last = { status, version, inForce, at: performance.now(), took: performance.now() - start };
    return status;
  }

  /** Drops the cached status, so that the outcome of a pass or a reload shows at once. */
  expire(): void {
    this.last = undefined;
  }
}
