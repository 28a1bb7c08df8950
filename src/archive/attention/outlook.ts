import type { Time } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { PlannedClass } from '../../renewal/plan/archive-plan.js';
import type { PlanInputs } from '../../renewal/plan/plan.js';
import type { Unrenewable } from '../../renewal/plan/unrenewable.js';
import type { Facts } from '../status/model.js';

/** All that the findings are drawn from. */
export interface Outlook {
  archive: Archive;
  facts: Facts;
  now: Time;
  inputs: PlanInputs;
  classes: PlannedClass[];
  /** The classes that are not retired. */
  live: PlannedClass[];
  unrenewable: Unrenewable[];
  lapsing: Unrenewable[];
  /** Why the daemon's last pass broke off. A database that cannot be written has no note of that. */
  passFailure?: string;
}
