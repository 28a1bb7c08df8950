import { count } from '../../base/text.js';
import type { Deadline } from '../../evidence/deadline.js';
import { recordsIn } from '../../store/cohorts.js';
import { note, type ReportingArchive, summarize } from '../report.js';
import type { ArchivePlan, PlannedClass } from './archive-plan.js';
import { describeUnrenewable, unrenewableAmong } from './unrenewable.js';

/** What is still not as it should be. */
export function reportRemainder(archive: ReportingArchive, { classes, inputs, damaged }: ArchivePlan): void {
  for (const { message } of damaged) note(archive, 'errors', message);
  const waiting = classes.filter(({ due, hashTree, timestamp }) => due && !hashTree && !timestamp);
  archive.report.blocked = recordsIn(classes.filter(({ cohort }) => cohort.blocked)) + recordsIn(damaged);
  archive.report.waiting = recordsIn(waiting);
  const isPast = ({ deadline }: { deadline: Deadline }): boolean => deadline.time < inputs.now;

  const unrenewable = unrenewableAmong(archive, waiting, inputs);
  if (unrenewable.length > 0) {
    note(archive, unrenewable.some(isPast) ? 'errors' : 'warnings', describeUnrenewable(unrenewable));
  }
  const reported = new Set(unrenewable.map(({ cohort }) => cohort));
  const late = waiting.filter(({ cohort, overdue, revoked }) => overdue && (revoked || !reported.has(cohort)));
  const lapsed = late.some((planned) => planned.revoked || isPast(planned));
  if (late.length > 0) note(archive, lapsed ? 'errors' : 'warnings', describeLate(late));
}

function describeLate(classes: PlannedClass[]): string {
  const reason = summarize(classes.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  return `no configured authority or digest would gain time for ${count(recordsIn(classes), 'record')}: ${reason}`;
}
