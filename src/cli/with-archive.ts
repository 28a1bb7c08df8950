import { noteAddedByOther } from '../archive/audit/refusals.js';
import { closeArchive, type OpenOptions, openArchive } from '../archive/open.js';
import { isStartedAsService } from '../archive/service/user.js';
import { ifPossible } from '../archive/storage/stalls.js';
import { causeOf, codeOf } from '../base/errors.js';
import { statOrNothing } from '../base/files.js';
import { type Progress, silentLog } from '../base/log.js';
import { loadConfig } from '../config/load.js';
import type { Config } from '../config/types.js';
import type { Archive } from '../context/archive.js';
import type { ArchivePlan } from '../renewal/plan/archive-plan.js';
import { currentPlan } from '../renewal/plan/archive-plan.js';
import { explainSqlError } from '../store/sqlite/sql.js';
import { caution, type GlobalOptions, warn } from './output.js';
import { ProgressBar } from './progress.js';

/** Opens the archive for one command. With `salvage`, a database that is too damaged for that is opened read-only. */
export async function withArchive<T>(
  options: GlobalOptions,
  work: (archive: Archive) => T | Promise<T>,
  salvage = false,
): Promise<T> {
  const bar = new ProgressBar();
  const progress: Progress = (task, done, total) => bar.update(task, done, total);
  // A command prints its result at the end. Before that, it only says why it waits or reads without its workers.
  const log = {
    ...silentLog,
    info: (fields: object, message: string): void => void ('lock' in fields && warn(message)),
    warn: (fields: { workers?: unknown; cause?: string }, message: string): void =>
      void ('workers' in fields && warn(fields.cause ? `${message} (${fields.cause})` : message)),
  };
  const archive = open(
    loadConfig(options.config),
    { progress, log, mayLockOut: true, isService: isStartedAsService() },
    salvage,
  );
  caution(archive.config.warnings, `${archive.config.file}: `);
  if (archive.inForce.rejected) caution([`${archive.inForce.rejected}; the last good policy stays in force`]);
  try {
    return await work(archive);
  } catch (error) {
    throw explainSqlError(archive.store.path, error);
  } finally {
    bar.stop();
    await closeArchive(archive);
  }
}

/** Opens the archive to add records. If another user adds them, the service will check that it can read their data. */
export function withArchiveForAdding<T>(options: GlobalOptions, work: (archive: Archive) => Promise<T>): Promise<T> {
  return withArchive(options, async (archive) => {
    const { store } = archive;
    if (statOrNothing(store.path)?.uid === process.getuid?.()) return work(archive);
    const firstId = store.records.nextId();
    return work(archive).finally(() => ifPossible(() => noteAddedByOther(archive, firstId)));
  });
}

/**
 * Opens the archive for a command that reads all records, and first sorts its cohorts into classes. Sorting only saves
 * time, so a store that cannot be written does without.
 */
export function withSortedArchive<T>(
  options: GlobalOptions,
  work: (archive: Archive, planned: ArchivePlan | undefined) => T | Promise<T>,
): Promise<T> {
  return withArchive(options, async (archive) => {
    const planned = await currentPlan(archive).catch((error: unknown) =>
      codeOf(error) === 'store' ? undefined : Promise.reject(error),
    );
    return work(archive, planned);
  });
}

function open(config: Config, options: OpenOptions, salvage: boolean): Archive {
  try {
    return openArchive(config, options);
  } catch (error) {
    if (!salvage || !(error instanceof Error) || !codeOf(error.cause).startsWith('SQLITE_CORRUPT')) throw error;
    caution([`${causeOf(error)}; reading what is left of it`]);
    return openArchive(config, { ...options, salvage });
  }
}
