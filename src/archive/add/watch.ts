// Protects new files in the watch folders, but not while they are still being written.

import { statOrNothing } from '../../base/files.js';
import { systemClock } from '../../base/time.js';
import { resolveTyped } from '../../objects/location.js';
import { sameStat, statOf } from '../../objects/reader.js';
import { type FoundFile, statOfFound } from '../../objects/walk.js';
import { note, type ReportingArchive } from '../../renewal/report.js';
import type { WatchCounts } from '../../store/state.js';
import { settleAbandoned, sweep } from '../places/settle.js';
import { Survey } from '../places/survey.js';
import { addFiles } from './files.js';
import { findFiles } from './find-files.js';
import { type AddResult, emptyAddResult, warnOfOlderRecords } from './result.js';
import { isVersion, knownVersions } from './versions.js';

/** A pass waits this long at most for fresh files to settle. With a longer setting they are left for a later pass. */
const LONGEST_WAIT = 60_000;

const EMPTY =
  'it is missing, empty or unreadable, but records have their data there; mount its volume, or run "ersd accept" on it if the files are meant to be gone';

export async function protectWatched(archive: ReportingArchive): Promise<AddResult & { counts: WatchCounts }> {
  const { watch, watchSettle } = archive.config;
  const result = emptyAddResult();
  await sweep(archive);
  const survey = new Survey(archive, [...new Set(watch.map(({ path }) => resolveTyped(path)))], true);

  const fresh: FoundFile[] = [];
  // Files carry the system's time, whatever the archive's clock says.
  const timeToSettle = (file: FoundFile): number =>
    Math.min((statOfFound(file)?.ctime ?? 0) / 1000 + watchSettle - systemClock.now(), watchSettle);
  function* settled(): Generator<FoundFile> {
    for (const file of findFiles(archive, survey, result)) {
      if (timeToSettle(file) <= 0) yield file;
      else fresh.push(file);
    }
  }
  await addFiles(archive, settled(), survey, {}, result);

  const known = knownVersions(archive.store, fresh, false);
  const unseen = fresh.filter(
    (file) =>
      !known.get(file)?.versions.some((version) => !version.absence && file.stat && isVersion(version, file.stat)),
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
    await addFiles(archive, unseen.filter(isQuiet), survey, {}, result);
  }
  const { followed, empty, excluded } = await survey.finish();
  result.moved += followed + (await settleAbandoned(archive, survey.roots));
  result.failed = [
    ...result.failed.filter(({ path }) => !empty.includes(path)),
    ...empty.map((path) => ({ path, message: EMPTY })),
  ];
  warnOfOlderRecords(archive, result);
  const { changed, missing } = archive.store.files.countUnaccepted(archive.clock.now());
  if (changed > 0)
    note(archive, 'warnings', `${changed} of the watched files changed; "ersd list --changed" names them`);
  if (missing > 0)
    note(archive, 'warnings', `${missing} of the protected files cannot be found; "ersd list --changed" names them`);
  for (const { path, message } of result.warnings) archive.log.warn({ path }, message);
  return {
    ...result,
    counts: { empty: empty.length, links: result.skipped.length, deleted: result.deleted, excluded },
  };
}
