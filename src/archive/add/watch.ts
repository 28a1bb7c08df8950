// Protects new files in the watch folders, but not while they are still being written.

import { statOrNothing } from '../../base/files.js';
import { systemClock } from '../../base/time.js';
import { sameStat, statOf } from '../../objects/reader.js';
import { type FoundFile, statOfFound } from '../../objects/walk.js';
import { note, type ReportingArchive } from '../../renewal/report.js';
import { addFiles } from './files.js';
import { findFiles } from './find-files.js';
import { type AddResult, emptyAddResult, warnOfOlderRecords } from './result.js';
import { isVersion, knownVersions } from './versions.js';

/** A pass waits this long at most for fresh files to settle. With a longer setting they are left for a later pass. */
const LONGEST_WAIT = 60_000;

export async function protectWatched(archive: ReportingArchive): Promise<AddResult> {
  const { watch, watchSettle } = archive.config;
  const result = emptyAddResult();
  if (watch.length === 0) return result;

  const fresh: FoundFile[] = [];
  // Files carry the system's time, whatever the archive's clock says.
  const timeToSettle = (file: FoundFile): number =>
    Math.min((statOfFound(file)?.ctime ?? 0) / 1000 + watchSettle - systemClock.now(), watchSettle);
  function* settled(): Generator<FoundFile> {
    for (const file of findFiles(archive, watch, result)) {
      if (timeToSettle(file) <= 0) yield file;
      else fresh.push(file);
    }
  }
  await addFiles(archive, settled(), { watching: true }, result);

  const known = knownVersions(archive.store, fresh, false);
  const unseen = fresh.filter(
    (file) => !known.get(file)?.versions.some((version) => file.stat && isVersion(version, file.stat)),
  );
  if (unseen.length > 0 && watchSettle <= LONGEST_WAIT) {
    await systemClock.sleep(
      unseen.reduce((longest, file) => Math.max(longest, timeToSettle(file)), 0),
      archive.signal,
    );
    const isQuiet = (file: FoundFile): boolean => {
      const stats = statOrNothing(file.path);
      return stats !== undefined && file.stat !== undefined && sameStat(file.stat, statOf(stats));
    };
    await addFiles(archive, unseen.filter(isQuiet), { watching: true }, result);
  }
  warnOfOlderRecords(archive, result);
  if (result.changed > 0) {
    note(archive, 'warnings', `${result.changed} of the watched files changed and got a further record`);
  }
  for (const { path, message } of result.warnings) archive.log.warn({ path }, message);
  return result;
}
