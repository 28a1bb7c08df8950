// The errors for a store that contradicts itself, and the means to go on past them.

import { causeOf, codeOf, ErsdError } from '../base/errors.js';
import { checkXmlWasNotMissed } from '../codec/xml/libxml.js';

export function damaged(what: string): ErsdError {
  return new ErsdError('store-damaged', `the store is damaged: ${what}`);
}

export function found<T>(row: T | undefined | null, what: string): T {
  if (row === undefined || row === null) throw damaged(`${what} is missing`);
  return row;
}

/** Whether an error that came from reading evidence is the fault of what is stored, and not of the disk or a lock. */
export function isDamage(error: unknown): boolean {
  checkXmlWasNotMissed();
  const code = codeOf(error instanceof ErsdError && error.code === 'store' ? error.cause : error);
  return !/^SQLITE_(BUSY|LOCKED|IOERR|NOMEM|FULL|CANTOPEN|READONLY)/.test(code);
}

export function asDamage(error: unknown): ErsdError {
  return error instanceof ErsdError && error.code === 'store-damaged' ? error : damaged(causeOf(error));
}

/** Returns undefined if `read` meets damage. This is for work that damage must not stop, since the audit reports it. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  let value: T | undefined;
  damageFoundBy(() => {
    value = read();
  });
  return value;
}

/** What is wrong with the evidence that `check` reads, or nothing. */
export function damageFoundBy(check: () => unknown): string | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (!isDamage(error)) throw error;
    return asDamage(error).message;
  }
}
