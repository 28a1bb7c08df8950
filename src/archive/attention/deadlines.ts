// Findings about evidence that needs a timestamp, and does not get one.

import { groupBy, partition } from '../../base/collections.js';
import { count } from '../../base/text.js';
import { DAY, HOUR } from '../../base/time.js';
import { passTolerance } from '../../config/schedule.js';
import type { PlannedClass } from '../../renewal/plan/archive-plan.js';
import { lastThird } from '../../renewal/plan/plan.js';
import {
  describeLapsing,
  describeUnrenewable,
  describeWithoutData,
  lacksData,
  type Unrenewable,
} from '../../renewal/plan/unrenewable.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import { type Code, type Observation, type Subject, sentence } from './finding.js';
import type { Outlook } from './outlook.js';
import { lastSignOfLife } from './service.js';

/** Under a steady stream of submissions some records are always pending. */
const LONG_PENDING = 3 * HOUR;
const LAST_WEEK = 7 * DAY;

/** Makes one subject for each reason. Items without a reason are left out. */
export function byReason<T extends { records: number }>(
  items: T[],
  reasonOf: (item: T) => string | undefined,
): Subject[] {
  return [...groupBy(items, reasonOf)].flatMap(([name, alike]) => (name ? { name, records: recordsIn(alike) } : []));
}

/** A blocked record waits for its data, and not for a pass. */
export function isRenewable({ timestamp, hashTree, traits }: PlannedClass): boolean {
  return timestamp !== undefined || (hashTree !== undefined && traits.blocked === null);
}

/** Turns a warning of a pass into an observation. The warning has its remedy after the last semicolon. */
export function fromWarning(code: Code, warning: string, subjects: Subject[]): Observation {
  const end = warning.lastIndexOf('; ');
  return { code, problem: sentence(warning.slice(0, end)), remedy: sentence(warning.slice(end + 2)), subjects };
}

export function* aboutPending({
  facts: { pending, oldestPending, authorities },
  now,
}: Outlook): Generator<Observation> {
  if (pending === 0) return;
  const canAsk = authorities.some(({ error }) => !error);
  yield {
    code: 'pending',
    problem: `${count(pending, 'record')} without a timestamp yet.`,
    remedy: canAsk ? 'The next pass, or "ersd renew", asks for one.' : 'They get one once an authority works.',
    subjects: [{ name: `added from ${oldestPending} on`, records: pending }],
    isEarly: !(Date.parse(oldestPending ?? '') < now - LONG_PENDING),
  };
}

export function* aboutDeadlines(outlook: Outlook): Generator<Observation> {
  const found = [...aboutHopeless(outlook), ...aboutOverdue(outlook)];
  yield* found;
  const { facts, now } = outlook;
  const left = Date.parse(facts.earliestDeadline ?? '') - now;
  if (left >= 0 && left < LAST_WEEK && found.every(({ isEarly }) => isEarly) && facts.blocked === 0) {
    yield {
      code: 'deadline-near',
      problem: `Evidence ends on ${facts.earliestDeadline?.slice(0, 10)} unless it is renewed.`,
      remedy:
        'Set "renewal.lead" to a month or more, use an authority whose certificates last longer than that, and run "ersd renew".',
      subjects: [{ name: facts.earliestDeadlineReason ?? '' }],
    };
  }
}

function* aboutHopeless({ unrenewable, lapsing }: Outlook): Generator<Observation> {
  const hopeless = new Set(unrenewable.map(({ planned }) => planned));
  const [withoutData, others] = partition(
    lapsing.filter(({ planned }) => planned.lapses.length === 0 && !hopeless.has(planned)),
    lacksData,
  );
  const kinds: [Code, Unrenewable[], (list: Unrenewable[]) => string][] = [
    ['unrenewable', unrenewable, describeUnrenewable],
    ['lapsing', others, describeLapsing],
    ['data-needed', withoutData, describeWithoutData],
  ];
  for (const [code, list, describe] of kinds.filter(([, { length }]) => length > 0)) {
    yield fromWarning(
      code,
      describe(list),
      byReason(list, ({ deadline }) => deadline.reason),
    );
  }
}

function* aboutOverdue({ archive, live, unrenewable, inputs, now }: Outlook): Generator<Observation> {
  const hopeless = new Set(unrenewable.map(({ planned }) => planned));
  const [renewable, others] = partition(
    live.filter((planned) => planned.overdue && !hopeless.has(planned)),
    isRenewable,
  );
  const reasonOf = ({ revoked, deadline }: PlannedClass): string => revoked ?? deadline.reason;
  if (renewable.length > 0) {
    const lastPass = lastSignOfLife(archive) ?? -Infinity;
    const nextPass = lastPass + passTolerance(archive.config.renewal.schedule);
    const canWait = ({ revoked, genTime, deadline: { time } }: PlannedClass): boolean =>
      !revoked && Math.max(time - inputs.lead, lastThird(genTime, time)) > lastPass && time > nextPass;
    yield {
      code: 'overdue',
      problem: `${count(recordsIn(renewable), 'record')} due for renewal.`,
      remedy: 'Run "ersd renew".',
      subjects: byReason(renewable, reasonOf),
      isEarly: now <= nextPass && renewable.every(canWait),
    };
  }
  const waiting = others.filter(({ traits }) => traits.blocked === null);
  if (waiting.length > 0) {
    yield {
      code: 'no-better-certificate',
      problem: `${count(recordsIn(waiting), 'record')} due, but no authority has a certificate that lasts longer.`,
      remedy: 'Ask its operator for a new one, or add another authority.',
      subjects: byReason(waiting, reasonOf),
    };
  }
}
