import { setTimeout } from 'node:timers/promises';

/** Milliseconds since 1970. A deadline of `Infinity` means that no end is known. */
export type Time = number;

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const YEAR = 365 * DAY;

/** How far an authority's clock may be from ours. */
export const CLOCK_TOLERANCE = 5 * MINUTE;

/** The clock is passed in everywhere, so that the demo and the tests can simulate decades. */
export interface Clock {
  now(): Time;
  sleep(duration: number, signal?: AbortSignal): Promise<void>;
}

export const systemClock: Clock = {
  now: (): Time => Date.now(),
  sleep: (duration: number, signal?: AbortSignal): Promise<void> => setTimeout(duration, undefined, { signal }),
};

/** A clock that stands still until it is set or slept on. */
export class SimulatedClock implements Clock {
  constructor(public time: Time) {}

  now(): Time {
    return this.time;
  }

  async sleep(duration: number): Promise<void> {
    this.time += duration;
  }
}

export function iso(time: Time): string {
  return new Date(time).toISOString();
}

export function isoOrNull(time: Time | null | undefined): string | null {
  return typeof time === 'number' && Number.isFinite(time) ? iso(time) : null;
}

export function day(time: Time): string {
  return iso(time).slice(0, 10);
}

const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY, w: 7 * DAY, y: YEAR };

/** Reads `90s`, `180d` and the like. An upper-case M is refused, because it could mean months. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,9}(?:\.\d+)?) ?([a-zA-Z]+)$/.exec(text.trim()) ?? [];
  const length = unit === 'M' ? undefined : UNITS[unit.toLowerCase()];
  return typeof length === 'number' ? Math.round(Number(amount) * length) : undefined;
}

const UNIT_NAMES: [length: number, name: string][] = [
  [DAY, 'day'],
  [HOUR, 'hour'],
  [MINUTE, 'minute'],
];

/** Describes a duration roughly, in the largest unit that fits. */
export function describeDuration(duration: number): string {
  const [length, name] = UNIT_NAMES.find(([each]) => duration >= each) ?? [SECOND, 'second'];
  const amount = Math.round(duration / length);
  return `${amount} ${name}${amount === 1 ? '' : 's'}`;
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))? ?(Z|[+-]\d\d:?\d\d)?$/;

/** Reads an ISO 8601 date or time, in UTC unless it has an offset. A bare date stands for one edge of that day. */
export function parseTime(text: string, edge: 'start' | 'end' = 'start'): Time | undefined {
  const [, date, clock, zone = 'Z'] = ISO_TIME.exec(text.trim().toUpperCase()) ?? [];
  if (date === undefined) return undefined;
  const time = Date.parse(`${date}T${clock ?? (edge === 'start' ? '00:00:00' : '23:59:59.999')}${zone}`);
  // Date.parse turns 30 February into a day in March.
  return Number.isNaN(time) || day(Date.parse(date)) !== date ? undefined : time;
}
