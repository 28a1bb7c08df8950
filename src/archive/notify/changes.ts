// Decides what a receiver is to be told: when something begins, now and then while it lasts, and when it has ended.

import { DAY, HOUR, type Time } from '../../base/time.js';
import { fingerprint } from '../../pki/digests.js';
import type { Code, Finding } from '../attention/finding.js';
import type { Account } from './ledger.js';

/** A finding that has begun this often within a day is told to have ended only once it has stayed away for a while. */
const FLAPPING_COUNT = 3;
const STAYED_AWAY = 6 * HOUR;

/** A further subject of a standing finding is told, but no sooner than this after the last message. */
const BETWEEN_UPDATES = 6 * HOUR;
/** The subjects of these findings are causes or times, whose words change by themselves. */
const UNSTEADY: Code[] = ['cannot-run', 'pass-failed', 'audit-stopped', 'pending', 'clock-wrong'];

export interface Situation {
  attention: Finding[];
  /** Set if more may be standing than could be seen. Nothing is then said to have ended. */
  isIncomplete?: boolean;
}

export interface Changes {
  attention: Finding[];
  /** The codes of the findings that have begun and ended. If both lists are empty, the message is a reminder. */
  begun: string[];
  ended: string[];
}

/** Returns what is to be told, if anything. Also notes in the account since when each known finding has been away. */
export function changesFor(account: Account, situation: Situation, now: Time, remind: number): Changes | undefined {
  const { attention, isIncomplete } = situation;
  const { told, missed, toldAt, quietSince } = account;
  const codes: string[] = attention.map(({ code }) => code);
  const begun = codes.filter((code) => !told.includes(code));
  const ended = isIncomplete ? [] : [...new Set([...told, ...missed])].filter((code) => !codes.includes(code));
  account.quietSince = Object.fromEntries(ended.map((code) => [code, Math.min(quietSince[code] ?? now, now)]));
  const isOver = (code: string): boolean =>
    beginnings(account, code, now).length < FLAPPING_COUNT || now - (account.quietSince[code] ?? now) >= STAYED_AWAY;
  const hasGrown = subjectsIn(attention).some((subject) => !account.subjects.includes(subject));
  const pause = hasGrown ? Math.min(remind, BETWEEN_UPDATES) : remind;
  const isReminder = codes.length > 0 && (Math.abs(now - toldAt) >= pause || missed.length > 0);
  return begun.length > 0 || ended.some(isOver) || isReminder ? { attention, begun, ended } : undefined;
}

export function noteTold(account: Account, { attention, begun, ended }: Changes, now: Time): void {
  const told = [...account.told.filter((code) => !ended.includes(code)), ...begun];
  const times = [...new Set([...Object.keys(account.begun), ...begun])].map((code): [string, Time[]] => [
    code,
    [...beginnings(account, code, now), ...(begun.includes(code) ? [now] : [])],
  ]);
  const recent = Object.fromEntries(times.filter(([, { length }]) => length > 0));
  Object.assign(account, {
    told,
    toldAt: now,
    subjects: subjectsIn(attention),
    missed: [],
    begun: recent,
    quietSince: {},
  });
}

export function noteMissed(account: Account, { attention }: Changes): void {
  account.missed = [...new Set([...account.missed, ...attention.map(({ code }) => code)])];
}

function subjectsIn(attention: Finding[]): string[] {
  return attention
    .filter(({ code }) => !UNSTEADY.includes(code))
    .flatMap(({ code, subjects }) => subjects.map(({ name }) => fingerprint(`${code} ${name}`).slice(0, 12)));
}

function beginnings({ begun }: Account, code: string, now: Time): Time[] {
  return begun[code]?.filter((time) => time <= now && time > now - DAY) ?? [];
}
