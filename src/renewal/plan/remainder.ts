import { partition, sumOf } from '../../base/collections.js';
import { byteSize, count } from '../../base/text.js';
import { note, type ReportingArchive, summarize } from '../../context/run.js';
import { MAX_RECORD_SIZES } from '../../evidence/model.js';
import type { Deadline } from '../../evidence/verifier/deadline.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import type { ArchivePlan, PlannedClass } from './archive-plan.js';
import {
  describeLapsing,
  describeUnrenewable,
  describeWithoutData,
  lacksData,
  lapsingAmong,
  unrenewableAmong,
} from './unrenewable.js';

/** Adds to the report what is still not as it should be: damaged, blocked, waiting, lapsing and unproven records. */
export function reportRemainder(archive: Pick<ReportingArchive, 'report'>, planned: ArchivePlan): void {
  const { classes, inputs, damaged } = planned;
  const { report } = archive;
  for (const { message } of damaged) note(archive, 'errors', message);
  const waiting = classes.filter(({ due, hashTree, timestamp }) => due && !hashTree && !timestamp);
  report.blocked = blockedIn(planned);
  report.waiting = recordsIn(waiting);
  const isPast = ({ deadline }: { deadline: Deadline }): boolean => deadline.time < inputs.now;

  const unrenewable = unrenewableAmong(waiting, inputs);
  if (unrenewable.length > 0) {
    note(archive, unrenewable.some(isPast) ? 'errors' : 'warnings', describeUnrenewable(unrenewable));
  }
  const reported = new Set(unrenewable.map((stuck) => stuck.planned));
  const late = waiting.filter((each) => each.overdue && (each.revoked || !reported.has(each)));
  const lapsed = late.some((each) => each.revoked || isPast(each));
  if (late.length > 0) note(archive, lapsed ? 'errors' : 'warnings', describeLate(late));

  const lapsing = lapsingAmong(classes, inputs);
  report.lapsing = recordsIn(lapsing);
  const untold = lapsing.filter((stuck) => !reported.has(stuck.planned) && !late.includes(stuck.planned));
  const [withoutData, others] = partition(untold, lacksData);
  if (withoutData.length > 0) note(archive, 'warnings', describeWithoutData(withoutData));
  if (others.length > 0) note(archive, 'warnings', describeLapsing(others));
  report.unproven = recordsIn(classes.filter(({ unproven }) => unproven));
  const unwieldy = describeUnwieldy(classes);
  if (unwieldy) note(archive, 'warnings', unwieldy);
}

export function blockedIn({ classes, damaged }: ArchivePlan): number {
  return sumOf(classes, (each) => (each.traits.blocked ? each.records : each.damaged)) + recordsIn(damaged);
}

/** Whether a class's records are large enough for a warning, which comes long before they reach the size limit. */
export function isUnwieldy({ retired, verdict, traits }: PlannedClass): boolean {
  return !retired && verdict.size > MAX_RECORD_SIZES[traits.syntax] / 8;
}

export function describeUnwieldy(classes: PlannedClass[]): string | undefined {
  const large = classes.filter(isUnwieldy);
  const size = large.reduce((largest, { verdict }) => Math.max(largest, verdict.size), 0);
  return large.length > 0
    ? `revocation lists have made ${count(recordsIn(large), 'record')} as large as ${byteSize(size)}; renew with an authority that has OCSP or shorter lists`
    : undefined;
}

function describeLate(classes: PlannedClass[]): string {
  const reason = summarize(classes.map(({ deadline, revoked }) => revoked ?? deadline.reason));
  return `no configured authority or digest would gain time for ${count(recordsIn(classes), 'record')}: ${reason}`;
}
