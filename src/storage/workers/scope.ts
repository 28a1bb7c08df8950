import type { WorkersConfig } from '../../config/types.js';
import { isAtOrUnder } from '../location.js';

/** By its spelling alone. A key with `..` is left out too, since a proxy on the way might resolve it. */
export function isForWorkers(path: string, { roots }: Pick<WorkersConfig, 'roots'>): boolean {
  return roots.some((root) => isAtOrUnder(path, root)) && !/\/\.\.(\/|$)/.test(path);
}
