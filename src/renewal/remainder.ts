import { count } from '../base/text.js';
import type { Deadline } from '../evidence/deadline.js';
import { recordsIn } from '../store/cohorts.js';
import { note, type Run, summarize } from './run.js';
import type { Standing, Survey } from './survey.js';
import { describeUnrenewable, unrenewableAmong } from './unrenewable.js';

/** What is still not as it should be. */
export function reportRemainder(run: Run, { standings, situation, damaged }: Survey): void {
  for (const { message } of damaged) note(run, 'errors', message);
  const waiting = standings.filter(({ due, hashTree, timestamp }) => due && !hashTree && !timestamp);
  run.report.blocked = recordsIn(standings.filter(({ cohort }) => cohort.blocked)) + recordsIn(damaged);
  run.report.waiting = recordsIn(waiting);
  const isPast = ({ deadline }: { deadline: Deadline }): boolean => deadline.time < situation.now;

  const unrenewable = unrenewableAmong(run, waiting, situation);
  if (unrenewable.length > 0) {
    note(run, unrenewable.some(isPast) ? 'errors' : 'warnings', describeUnrenewable(unrenewable));
  }
  const reported = new Set(unrenewable.map(({ cohort }) => cohort));
  const late = waiting.filter(({ cohort, overdue, revoked }) => overdue && (revoked || !reported.has(cohort)));
  const lapsed = late.some((standing) => standing.revoked || isPast(standing));
  if (late.length > 0) note(run, lapsed ? 'errors' : 'warnings', describeLate(late));
}

function describeLate(standings: Standing[]): string {
  const reason = summarize(standings.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  return `no configured authority or digest would gain time for ${count(recordsIn(standings), 'record')}: ${reason}`;
}
