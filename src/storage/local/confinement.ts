// Opens a file only if it lies under given folders, wherever the links on its path lead.

import { constants } from 'node:fs';
import { ErsdError } from '../../base/errors.js';
import { nameFromBytes, onDisk } from '../../base/file-names.js';
import { isAtOrUnder } from '../location.js';
import type { Calls } from './calls.js';

/** A link may be swapped in after any check of a path, so the kernel is also asked where the open file lies. */
export async function openWithin(calls: Calls, path: string, flags: number, roots: string[]): Promise<number> {
  const real = await calls.realPath(onDisk(path));
  await checkWithin(calls, real, roots);
  const descriptor = await calls.open(real, flags | constants.O_NOFOLLOW | constants.O_NOCTTY);
  try {
    await checkWithin(calls, await calls.readLink(`/proc/self/fd/${descriptor}`), roots);
    return descriptor;
  } catch (error) {
    await calls.close(descriptor);
    throw error;
  }
}

async function checkWithin(calls: Calls, real: Buffer, roots: string[]): Promise<void> {
  const path = nameFromBytes(real);
  if (roots.some((root) => isAtOrUnder(path, root))) return;
  for (const root of roots) if (await isUnderLinked(calls, path, root, roots)) return;
  throw new ErsdError('unreadable', 'a link leads from it to a place outside workers.roots');
}

/** A root may itself be a link, unless it lies in another root, where whoever writes data could have put the link. */
async function isUnderLinked(calls: Calls, path: string, root: string, roots: string[]): Promise<boolean> {
  if (roots.some((other) => other !== root && isAtOrUnder(root, other))) return false;
  try {
    return isAtOrUnder(path, nameFromBytes(await calls.realPath(onDisk(root))));
  } catch {
    return false;
  }
}
