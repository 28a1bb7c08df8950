// What is said when the store contradicts itself.
import { ErsdError } from '../base/errors.js';

export function damaged(what: string): ErsdError {
  return new ErsdError('store-damaged', `the store is damaged: ${what}`);
}

export function found<T>(row: T | undefined | null, what: string): T {
  if (row === undefined || row === null) throw damaged(`${what} is missing`);
  return row;
}
