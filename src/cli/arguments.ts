// Reads the values of options.

import { usage } from '../base/errors.js';
import type { Time } from '../base/time.js';
import { requireTime } from '../base/typed-time.js';

/** A bare date stands for the given edge of that day. */
export function timeOption(name: string, text: string | undefined, edge: 'start' | 'end'): Time | undefined {
  return text === undefined ? undefined : requireTime(name, text, edge);
}

export function numberOption(name: string, text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw usage(`${name}: "${text}" is not a whole number`);
  return Number(text);
}

export function pairOption(name: string, text: string): [string, string] {
  const at = text.indexOf('=');
  if (at < 1) throw usage(`${name}: "${text}" is not of the form NAME=VALUE`);
  return [text.slice(0, at), text.slice(at + 1)];
}
