import { parseTime } from '../base/time.js';
import type { End } from './model.js';

/** What an error says was expected. */
export const DATE = 'a date of the form 2030-12-31';

/** A bare date is the last good day. */
export function parseEnd(text: string): End | undefined {
  const time = parseTime(text, 'end');
  return time === undefined ? undefined : { time, day: text.trim().slice(0, 10) };
}
