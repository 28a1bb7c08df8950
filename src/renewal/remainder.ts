import { count } from '../base/text.js';
import { recordsIn } from '../store/cohorts.js';
import { note, type Run, summarize } from './run.js';
import type { Survey } from './survey.js';

/** What is still not as it should be. */
export function reportRemainder(run: Run, { standings, situation, damaged }: Survey): void {
  for (const { message } of damaged) note(run, 'errors', message);
  const waiting = standings.filter(({ due, hashTree, timestamp }) => due && !hashTree && !timestamp);
  run.report.blocked = recordsIn(standings.filter(({ cohort }) => cohort.blocked)) + recordsIn(damaged);
  run.report.waiting = recordsIn(waiting);
  const late = waiting.filter(({ overdue }) => overdue);
  if (late.length === 0) return;
  const lapsed = late.some(({ deadline, revoked }) => revoked || deadline.time < situation.now);
  const reason = summarize(late.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  note(
    run,
    lapsed ? 'errors' : 'warnings',
    `no configured authority or digest would gain time for ${count(recordsIn(late), 'record')}: ${reason}`,
  );
}
