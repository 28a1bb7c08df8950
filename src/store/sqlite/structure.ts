// Checks or copies the database file as a whole. That reads every page, so it runs beside the daemon.

import { resolve } from 'node:path';
import { YOUNG_GENERATION } from '../../base/heap.js';
import type { Remote } from '../../base/remote.js';
import { startProcess } from '../../base/remote.js';
import type { StructureCheck } from './structure-checks.js';
import type { StructureFunctions } from './structure-process.js';

export function checkStructure(path: string, signal?: AbortSignal): Promise<StructureCheck> {
  return inProcess(signal, (call) => call.examine(resolve(path)));
}

/** Makes a consistent copy from one read transaction, while writers go on. */
export function copyDatabase(path: string, target: string, signal?: AbortSignal): Promise<void> {
  return inProcess(signal, (call) => call.vacuumInto(resolve(path), resolve(target)));
}

async function inProcess<T>(
  signal: AbortSignal | undefined,
  work: (call: Remote<StructureFunctions>['call']) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const { call, kill, ended } = startProcess<StructureFunctions>({
    file: 'dist/store/sqlite/structure-process.js',
    youngGeneration: YOUNG_GENERATION.database,
    whenEnded: 'the process that was reading the database died',
  });
  signal?.addEventListener('abort', kill);
  try {
    return await work(call);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    signal?.removeEventListener('abort', kill);
    kill();
    await ended;
  }
}
