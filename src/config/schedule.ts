// What a cron schedule means. node-cron reads it and tells its days. Its timers are not used, since they hang on a
// clock that leaps, wait out one that is set back, and drop a time that summer time skips.

import { createTask, parse, validate } from 'node-cron';
import { DAY, describeDuration, HOUR, MINUTE, SECOND, type Time, YEAR } from '../base/time.js';

/**
 * The node-cron patterns that together mean what `schedule` means to cron. Empty if it is no schedule.
 * Where both day fields are restricted, cron runs on a day that matches either, while node-cron wants both.
 */
export function cronPatterns(schedule: string): string[] {
  const fields = schedule.trim().split(/\s+/);
  const [day = '*', month, weekday = '*'] = fields.length < 5 ? [] : fields.slice(-3);
  const pattern = (...days: unknown[]): string => [...fields.slice(0, -3), ...days].join(' ');
  if (/^[*?]/.test(day) || /^[*?]/.test(weekday)) return [fields.join(' ')].filter(validate);
  const [byDay, byWeekday] = [pattern(day, month, '*'), pattern('*', month, weekday)];
  if (!validate(pattern(day, '*', '*')) || !validate(byWeekday)) return [];
  // A day that the month does not have leaves the weekday.
  return [byDay, byWeekday].filter(validate);
}

/** The first time after `time` at which the schedule wants a pass, in local time. Infinity if it wants none. */
export function nextPassAfter(schedule: string, time: Time): Time {
  const { hours, offsets } = timesOf(schedule);
  // 29 February may be a given weekday only once in 40 years.
  for (const date of daysOf(schedule, time, 41 * 366)) {
    for (const { start, isSkipped } of hours.flatMap((hour) => hoursOn(date, hour, hours.length === 24))) {
      const offset = (isSkipped ? [0] : offsets).find((each) => start + each > time);
      if (offset !== undefined) return start + offset;
    }
  }
  return Infinity;
}

/** The longest time from one pass to the next, summer time aside. It is a year at most. */
export function longestGap(schedule: string): number {
  const { hours, offsets } = timesOf(schedule);
  const dates = [...daysOf(schedule, Date.UTC(2028, 0, 1), isEveryDay(schedule) ? 2 : 400)];
  const days = dates.map((date) => Date.UTC(date.getFullYear(), date.getMonth(), date.getDate()));
  const span = (times: number[]): number => (times.at(-1) ?? 0) - (times[0] ?? 0);
  const widest = (times: number[]): number => Math.max(0, ...times.map((time, at) => time - (times[at - 1] ?? time)));
  const betweenDays = (days.length > 1 ? widest(days) : YEAR) - span(hours) * HOUR - span(offsets);
  return Math.max(betweenDays, widest(hours) * HOUR - span(offsets), widest(offsets));
}

/** How long there may be no pass before that needs a person. Hosts that make their passes by other means get a day. */
export function passTolerance(schedule: string): number {
  const gap = longestGap(schedule);
  return gap + Math.max(DAY, gap / 2);
}

/** Warns of a lead so short that evidence could fall due and lapse between two passes. */
export function whyLeadIsTooShort({ schedule, lead }: { schedule: string; lead: number }): string | undefined {
  const gap = longestGap(schedule);
  if (lead > gap) return undefined;
  const unit = lead < HOUR ? '; "m" stands for minutes, so six months are 180d' : '';
  return `"renewal.lead" is ${describeDuration(lead)}, but ${describeDuration(gap)} may lie between two passes, so a renewal can come too late${unit}`;
}

/** The hours of a day, and the times within each of them. Both are in order. */
function timesOf(schedule: string): { hours: number[]; offsets: number[] } {
  const { hour, minute, second } = parse(cronPatterns(schedule)[0] ?? schedule);
  const inOrder = (values: number[]): number[] => [...new Set(values)].sort((a, b) => a - b);
  return {
    hours: inOrder(hour),
    offsets: inOrder(minute).flatMap((each) => inOrder(second).map((other) => each * MINUTE + other * SECOND)),
  };
}

function isEveryDay(schedule: string): boolean {
  return / \* \* \*$/.test(cronPatterns(schedule)[0] ?? '');
}

/** Yields noon of each day that has a pass, among `amount` days from the day of `time`. */
function* daysOf(schedule: string, time: Time, amount: number): Generator<Date> {
  const {
    hours: [hour = 0],
    offsets: [offset = 0],
  } = timesOf(schedule);
  // A node-cron task loads the time zone tables. Schedules for every day need no task, which keeps `status` quick.
  const patterns = isEveryDay(schedule) ? [] : cronPatterns(schedule);
  const tasks = patterns.map((pattern) => createTask(pattern, () => {}, { timezone: 'UTC' }));
  const first = new Date(time);
  try {
    for (let days = 0; days < amount; days++) {
      const date = [first.getFullYear(), first.getMonth(), first.getDate() + days] as const;
      const inUtc = new Date(Date.UTC(...date, hour) + offset);
      if (tasks.length === 0 || tasks.some((task) => task.match(inUtc))) yield new Date(...date, 12);
    }
  } finally {
    for (const task of tasks) void task.destroy();
  }
}

/** As in cron, an hour that comes twice counts twice only in a schedule for every hour. */
function hoursOn(date: Date, hour: number, isHourly: boolean): { start: Time; isSkipped?: boolean }[] {
  const start = new Date(date).setHours(hour, 0, 0, 0);
  if (new Date(start).getHours() !== hour) return isHourly ? [] : [{ start, isSkipped: true }];
  return isHourly && new Date(start + HOUR).getHours() === hour ? [{ start }, { start: start + HOUR }] : [{ start }];
}

/** How often a pass runs, in words where the schedule is a usual one. */
export function describeSchedule(schedule: string): string {
  const fields = schedule.trim().split(/\s+/).join(' ');
  if (fields === '* * * * *') return 'once a minute';
  const [, minute, hour] = /^(\d+) (\d+|\*) \* \* \*$/.exec(fields) ?? [];
  if (minute === undefined || hour === undefined) return `on the cron schedule "${fields}"`;
  if (hour === '*') return `once an hour, at minute ${Number(minute)}`;
  return `once a day, at ${hour.padStart(2, '0')}:${minute.padStart(2, '0')}`;
}
