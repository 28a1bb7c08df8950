import { parseTime } from '../base/time.js';
import type { End } from './model.js';

/** A bare date is the last good day. */
export function parseEnd(text: string): End | undefined {
  const time = parseTime(text, 'end');
  return time === undefined ? undefined : { time, day: text.trim().slice(0, 10) };
}
