import { validate } from 'node-cron';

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

/** How often a pass runs, in words where the schedule is a usual one. */
export function describeSchedule(schedule: string): string {
  const fields = schedule.trim().split(/\s+/).join(' ');
  if (fields === '* * * * *') return 'once a minute';
  const [, minute, hour] = /^(\d+) (\d+|\*) \* \* \*$/.exec(fields) ?? [];
  if (minute === undefined || hour === undefined) return `on the cron schedule "${fields}"`;
  if (hour === '*') return `once an hour, at minute ${Number(minute)}`;
  return `once a day, at ${hour.padStart(2, '0')}:${minute.padStart(2, '0')}`;
}
