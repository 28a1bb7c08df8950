// Protects new files in the watch folders, but not while they are still being written.

import { inChunks, partition, zip } from '../../base/collections.js';
import { count } from '../../base/text.js';
import { systemClock } from '../../base/time.js';
import { resolveTyped } from '../../objects/location.js';
import { evenPages, PAGE_SIZE, readAhead } from '../../objects/pipeline.js';
import type { FoundFile } from '../../objects/storage.js';
import { isFailure, sameStat } from '../../objects/storage.js';
import { note, type ReportingArchive } from '../../renewal/report.js';
import type { WatchCounts } from '../../store/state.js';
import { Reconciliation } from '../places/reconciliation.js';
import { settleAbandoned } from '../places/settle.js';
import { finishUpgrade } from '../places/upgrade.js';
import { addFiles } from './files.js';
import { findFiles, lookAt } from './find-files.js';
import { reviewPending } from './pending.js';
import { type AddResult, emptyAddResult, warnOfOlderRecords } from './result.js';
import { isVersion, knownVersions } from './versions.js';

/** A pass waits this long at most for fresh files to settle. With a longer setting they are left for a later pass. */
const LONGEST_WAIT = 60_000;

const EMPTY =
  'it is missing, empty or unreadable, but records have their data there; mount its volume, or run "ersd accept" on it if the files are meant to be gone';

export async function protectWatched(archive: ReportingArchive): Promise<AddResult & { counts: WatchCounts }> {
  const { watchSettle } = archive.config;
  const result = emptyAddResult();
  await finishUpgrade(archive);
  await reviewPending(archive);
  const reconciliation = new Reconciliation(archive, await rootsOf(archive), true);

  const fresh: FoundFile[] = [];
  // Files carry the system's time, whatever the archive's clock says. An object in a bucket is whole at once.
  const timeToSettle = (file: FoundFile): number =>
    Math.min((file.stat?.ctime ?? 0) / 1000 + watchSettle - systemClock.now(), watchSettle);
  async function* settled(): AsyncGenerator<FoundFile[]> {
    for await (const [page] of readAhead(evenPages(findFiles(archive, reconciliation, result)), (some) =>
      lookAt(archive, some),
    )) {
      const [ready, rest] = partition(page, (file) => timeToSettle(file) <= 0);
      fresh.push(...rest);
      yield ready;
    }
  }
  await addFiles(archive, settled(), reconciliation, {}, result);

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
    const quiet: FoundFile[] = [];
    for (const page of inChunks(unseen, PAGE_SIZE)) {
      const now = zip(page, await archive.objects.look(page.map(({ path }) => path)));
      for (const [file, stat] of now) if (!isFailure(stat) && file.stat && sameStat(file.stat, stat)) quiet.push(file);
    }
    await addFiles(archive, [quiet], reconciliation, {}, result);
  }
  const { followed, empty, excluded } = await reconciliation.finish();
  result.moved += followed + (await settleAbandoned(archive, reconciliation.roots));
  result.failed = [
    ...result.failed.filter(({ path }) => !empty.includes(path)),
    ...empty.map((path) => ({ path, message: EMPTY })),
  ];
  warnOfOlderRecords(archive, result);
  warnOfChanges(archive, reconciliation.follower.movedAndRetired);
  for (const { path, message } of result.warnings) archive.log.warn({ path }, message);
  return {
    ...result,
    counts: { empty: empty.length, links: result.skipped.length, deleted: result.deleted, excluded },
  };
}

function warnOfChanges(archive: ReportingArchive, movedAndRetired: number): void {
  const { changed, missing } = archive.store.files.countUnaccepted(archive.clock.now());
  const warn = (message: string): void => note(archive, 'warnings', message);
  if (changed > 0) warn(`${changed} of the watched files changed; "ersd list --changed" names them`);
  if (missing > 0) warn(`${missing} of the protected files cannot be found; "ersd list --changed" names them`);
  if (movedAndRetired > 0) {
    const remedy = 'if they are still needed, run "ersd keep PATH forever" before their evidence ends';
    warn(`the records of ${count(movedAndRetired, 'moved file')} are retired, and stay so; ${remedy}`);
  }
}

/** Another spelling is looked for only where the storage has just answered. */
async function rootsOf({ config, objects }: ReportingArchive): Promise<string[]> {
  const paths = config.watch.map(({ path }) => path);
  const found = zip(paths, await objects.folders(paths));
  return [
    ...new Set(found.map(([path, it]) => (isFailure(it) && it.failure === 'missing' ? resolveTyped(path) : path))),
  ];
}
