import { closeArchive, openArchive } from '../archive/open.js';
import { type Progress, silentLog } from '../base/log.js';
import { loadConfig } from '../config/load.js';
import type { Archive } from '../renewal/archive.js';
import { explainSqlError } from '../store/sql.js';
import { type GlobalOptions, warn } from './output.js';
import { ProgressBar } from './progress.js';

/** Opens the archive for one command. */
export async function withArchive<T>(options: GlobalOptions, work: (archive: Archive) => T | Promise<T>): Promise<T> {
  const bar = new ProgressBar();
  const progress: Progress = (task, done, total) => bar.update(task, done, total);
  // A command prints its result at the end. The one thing worth saying before that is why it waits.
  const log = {
    ...silentLog,
    info: (fields: object, message: string): void => void ('lock' in fields && warn(message)),
  };
  const archive = openArchive(loadConfig(options.config), { progress, log });
  if (archive.inForce.rejected) warn(`${archive.inForce.rejected}; the last good policy stays in force`);
  try {
    return await work(archive);
  } catch (error) {
    throw explainSqlError(archive.store.path, error);
  } finally {
    bar.stop();
    await closeArchive(archive);
  }
}
