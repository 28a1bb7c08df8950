// Dates as people write them in policies and on the command line. None is guessed.

import { usage } from './errors.js';
import { parseTime, type Time } from './time.js';

export interface TypedTime {
  time: Time;
  /** The day that was written, in the form 2030-12-31. */
  day: string;
}

type Parts = [year: string, month: string, day: string];

const CLOCK =
  /(?:t|,? (?:at )?)(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?|(?= ?[ap]\.?m)) ?(?:([ap])\.?m\.? ?)?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$/;
const YEAR_FIRST = /^(\d{4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d\d?)[.日]?$|^(\d{4})(\d\d)(\d\d)$/;
const YEAR_LAST = /^(\d\d?) ?[-/. ] ?(\d\d?) ?[-/. ] ?(\d{4})\.?$/;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b/;
const LANGUAGES = ['en', 'de', 'de-AT', 'fr', 'es', 'it', 'nl', 'pt'];

/** Returns the time or, if the text is none, what is wrong with it, worded to follow the quoted text in a sentence. */
export function readTypedTime(typed: string, edge: 'start' | 'end'): TypedTime | string {
  const exact = parseTime(typed, edge);
  if (exact !== undefined) return { time: exact, day: typed.trim().slice(0, 10) };
  const text = typed
    .slice(0, 100)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\p{Pd}/gu, '-')
    .replace(/\s+/g, ' ')
    .trim();
  const { date, clock } = splitOffClock(text);
  const days = possibleDates(date).map(
    ([year, month, day]) => `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`,
  );
  const [first, second] = [...new Set(days)].flatMap((day): TypedTime[] => {
    const time = parseTime(day + clock, edge);
    return time === undefined || day.startsWith('0') ? [] : [{ time, day }];
  });
  if (!first) return 'is not a date of the form 2030-12-31';
  if (second) return `can mean two days; write ${spelt(first)} or ${spelt(second)}`;
  return whyOtherWeekday(text, first.day) ?? first;
}

function whyOtherWeekday(text: string, day: string): string | undefined {
  const written = WEEKDAY.exec(text)?.[1];
  const weekday = written && new Date(day).toLocaleDateString('en-GB', { weekday: 'long', timeZone: 'UTC' });
  return weekday && !weekday.toLowerCase().startsWith(written)
    ? `has the wrong weekday; ${day} is a ${weekday}`
    : undefined;
}

/** Reads a time that someone typed as `name`, or throws. A bare date stands for one edge of that day. */
export function requireTime(name: string, text: string, edge: 'start' | 'end'): Time {
  const found = readTypedTime(text, edge);
  if (typeof found === 'string') throw usage(`${name}: "${text.slice(0, 40)}" ${found}`);
  return found.time;
}

/** The time of day comes out as ISO 8601 writes it. "13:00 pm" is no time, and so leaves the date unreadable. */
function splitOffClock(text: string): { date: string; clock: string } {
  const [whole, digits, rest, half, zone = ''] = CLOCK.exec(text) ?? [];
  const written = Number(digits);
  if (!whole || (half && (written < 1 || written > 12))) return { date: text, clock: '' };
  const hour = half ? (written % 12) + (half === 'p' ? 12 : 0) : written;
  const offset = zone.replace(/utc|gmt/, 'Z').replace(/^[+-]\d\d$/, '$&:00');
  return { date: text.slice(0, -whole.length), clock: `T${String(hour).padStart(2, '0')}${rest || ':00'}${offset}` };
}

function spelt({ day }: TypedTime): string {
  return `${day} for ${new Date(day).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' })}`;
}

/** Every date that the text can mean. A two-digit year gives none, since an archive spans more than one century. */
function possibleDates(text: string): Parts[] {
  const numbers = YEAR_FIRST.exec(text)?.slice(1).filter(Boolean);
  if (numbers) return [numbers as Parts];
  const [, one, other, year] = YEAR_LAST.exec(text) ?? [];
  if (one && other && year)
    return [
      [year, other, one],
      [year, one, other],
    ];
  return withMonthName(text);
}

function withMonthName(text: string): Parts[] {
  const words =
    text
      .replace(/(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b/g, '')
      .replace(WEEKDAY, '')
      .replace('mrz', 'märz')
      .match(/\p{L}+|\d+/gu) ?? [];
  const [year, day, name] = [/^\d{4}$/, /^\d\d?$/, /^\p{L}{3,}$/u].map((form) => words.find((word) => form.test(word)));
  if (words.length !== 3 || !year || !day || !name) return [];
  const months = Array.from({ length: 12 }, (_, index) => index + 1);
  return LANGUAGES.flatMap((language) => {
    const names = new Intl.DateTimeFormat(language, { month: 'long', timeZone: 'UTC' });
    return months
      .filter((month) =>
        names
          .format(Date.UTC(2000, month - 1))
          .toLowerCase()
          .startsWith(name),
      )
      .map((month): Parts => [year, String(month), day]);
  });
}
