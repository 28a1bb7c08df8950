import { causeOf, REFUSED } from '../../base/errors.js';
import type { Check } from '../../store/operations/state.js';
import { NEW_GROUP } from '../attention/service.js';
import { accountName } from '../service/user.js';

export function passed(name: string, message: string): Check {
  return { name, ok: true, message };
}

/** A cause that is about rights has the same remedy wherever it is met. */
export function failed(name: string, cause: string, remedy: string): Check {
  const rights = cause.includes(REFUSED) && `Give the user ${accountName()} the right to it. ${NEW_GROUP}`;
  return { name, ok: false, message: `${cause}. ${rights ? `${rights} Otherwise: ${remedy}` : remedy}` };
}

/** `work` says what it found, or throws why the check fails. */
export async function attempt(name: string, remedy: string, work: () => string | Promise<string>): Promise<Check> {
  try {
    return passed(name, await work());
  } catch (error) {
    return failed(name, causeOf(error), remedy);
  }
}
