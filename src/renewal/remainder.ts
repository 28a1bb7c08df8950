import { count } from '../base/text.js';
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
  const report = (list: Standing[], describe: (list: Standing[]) => string): void => {
    const lapsed = list.some(({ deadline, revoked }) => revoked || deadline.time < situation.now);
    if (list.length > 0) note(run, lapsed ? 'errors' : 'warnings', describe(list));
  };
  const unrenewable = new Set(unrenewableAmong(run, waiting, situation));
  report([...unrenewable], describeUnrenewable);
  report(
    waiting.filter((standing) => standing.overdue && !unrenewable.has(standing)),
    describeLate,
  );
}

function describeLate(standings: Standing[]): string {
  const reason = summarize(standings.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  return `no configured authority or digest would gain time for ${count(recordsIn(standings), 'record')}: ${reason}`;
}
