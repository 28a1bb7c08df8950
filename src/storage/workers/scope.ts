import type { WorkersConfig } from '../../config/types.js';
import { isAtOrUnder } from '../location.js';

/** Whether workers may read a path, by its spelling alone. A key with `..` is refused, as a proxy might resolve it. */
export function isForWorkers(path: string, { roots }: Pick<WorkersConfig, 'roots'>): boolean {
  return roots.some((root) => isAtOrUnder(path, root)) && !/\/\.\.(\/|$)/.test(path);
}
