// Protects new files in the watch folders, but not while they are still being written.

import { inChunks, partition, zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import { count, someOf } from '../../base/text.js';
import { systemClock } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import { note, type ReportingArchive } from '../../context/run.js';
import { resolveTyped } from '../../storage/location.js';
import { evenPages, PAGE_SIZE, readAhead } from '../../storage/pipeline.js';
import type { FoundFile } from '../../storage/storage.js';
import { isFailure, sameStat } from '../../storage/storage.js';
import type { Balance, WatchCounts } from '../../store/operations/state.js';
import { unaccountedIn } from '../tracking/balance.js';
import { followFromUnwatched } from '../tracking/losses.js';
import { Reconciliation } from '../tracking/reconciliation.js';
import { finishUpgrade } from '../tracking/upgrade.js';
import { addFiles } from './files.js';
import { findFiles, statFiles } from './find-files.js';
import { reviewPending } from './pending.js';
import { type AddResult, emptyAddResult, warnOfOlderRecords } from './result.js';
import { isVersion, type Known, knownVersions, UNKNOWN } from './versions.js';
import { WaitingFiles } from './waiting.js';

/** A pass waits this long at most for fresh files to settle. With a longer setting they are left for a later pass. */
const LONGEST_WAIT = 60_000;

const EMPTY =
  'it is missing, empty or unreadable, but records have their data there; mount its volume, or run "ersd accept" on it if the files are meant to be gone';

export interface Watched extends AddResult {
  counts: WatchCounts;
  balance: Balance;
  /** The watched folders that have records but no files. They are among the `failed` too. */
  empty: string[];
  /** The files that have been left for the next pass again and again. */
  stuck: Notice[];
}

export async function protectWatched(archive: ReportingArchive): Promise<Watched> {
  const result = emptyAddResult();
  await finishUpgrade(archive);
  await reviewPending(archive);
  const reconciliation = new Reconciliation(archive, { roots: await rootsOf(archive), watching: true });
  const waiting = new WaitingFiles(archive);
  await addWhenSettled(archive, reconciliation, waiting, result);
  const balance = balanceOf(archive, reconciliation, result);
  const { followed, empty, excluded } = await reconciliation.finish();
  const stuck = [...waiting.remember(reconciliation.postponed), ...formerFolders(archive, result.skipped)];
  result.moved += followed + (await followFromUnwatched(archive, reconciliation.roots));
  result.failed = [
    ...result.failed.filter(({ path }) => !empty.includes(path)),
    ...empty.map((path) => ({ path, message: EMPTY })),
  ];
  warnOfOlderRecords(archive, result);
  warnOfChanges(archive, reconciliation.follower.movedAndRetired);
  warnOfStuck(archive, stuck);
  for (const { path, message } of result.warnings) archive.log.warn({ path }, message);
  const counts = { empty: empty.length, links: result.skipped.length, deleted: result.deleted, excluded };
  return { ...result, counts, balance, empty, stuck };
}

async function addWhenSettled(
  archive: ReportingArchive,
  reconciliation: Reconciliation,
  waiting: WaitingFiles,
  result: AddResult,
): Promise<void> {
  const fresh: FoundFile[] = [];
  async function* settled(): AsyncGenerator<FoundFile[]> {
    const pages = evenPages(findFiles(archive, reconciliation, result));
    for await (const [page] of readAhead(pages, (some) => statFiles(archive, some))) {
      const known = knownVersions(
        archive.store,
        page.filter((file) => waiting.timeToSettle(file) > 0),
        true,
      );
      const [ready, rest] = partition(page, (file) => isAsItWas(file, known) || waiting.timeToSettle(file) <= 0);
      fresh.push(...rest);
      yield ready;
    }
  }
  await addFiles(archive, settled(), reconciliation, {}, result);
  if (fresh.length === 0) return;

  const quiet = await quietAmong(archive, fresh, waiting);
  for (const file of fresh) if (!quiet.has(file)) reconciliation.postponed.push([file, 'writing']);
  await addFiles(archive, [[...quiet]], reconciliation, {}, result);
}

function isAsItWas(file: FoundFile, known: Map<FoundFile, Known>): boolean {
  const { versions, deleted } = known.get(file) ?? UNKNOWN;
  const { stat } = file;
  return [...versions.filter(({ absence }) => !absence), ...deleted].some((each) => stat && isVersion(each, stat));
}

/** Returns the fresh files that stay as they are while the pass waits for them. */
async function quietAmong(
  { config, storage, signal }: Pick<Archive, 'config' | 'storage' | 'signal'>,
  fresh: FoundFile[],
  waiting: WaitingFiles,
): Promise<Set<FoundFile>> {
  const quiet = new Set<FoundFile>();
  if (config.watchSettle > LONGEST_WAIT) return quiet;
  await systemClock.sleep(
    fresh.reduce((longest, file) => Math.max(longest, waiting.timeToSettle(file)), 0),
    signal,
  );
  for (const page of inChunks(fresh, PAGE_SIZE)) {
    const now = zip(page, await storage.stat(page.map(({ path }) => path)));
    for (const [file, stat] of now) if (!isFailure(stat) && file.stat && sameStat(file.stat, stat)) quiet.add(file);
  }
  return quiet;
}

function balanceOf(
  archive: Pick<ReportingArchive, 'report'>,
  reconciliation: Reconciliation,
  result: AddResult,
): Balance {
  const { added, unchanged, moved, deleted } = result;
  const balance = {
    ...reconciliation.balance,
    protected: added + unchanged + moved - deleted,
    deleted,
    waiting: reconciliation.postponed.length,
  };
  const lost = unaccountedIn(balance);
  if (lost !== 0) note(archive, 'errors', `the walk cannot account for ${lost} of its files, which is a fault in ersd`);
  return balance;
}

/** A folder that was moved to another disk and linked back looks as it did, but what is new in it gets no proof. */
function formerFolders({ store: { files }, config }: Pick<Archive, 'config' | 'store'>, links: Notice[]): Notice[] {
  const message = 'a link stands in the place of this folder, and is not followed; name it under "watch"';
  return links
    .filter(({ path }) => !config.watch.some((folder) => folder.path === path))
    .filter(({ path }) => files.foldersUnder(path).length > 0 && files.recordsUnder(path).length > 0)
    .map(({ path }) => ({ path, message }));
}

function warnOfStuck(archive: Pick<ReportingArchive, 'report'>, stuck: Notice[]): void {
  if (stuck.length === 0) return;
  const names = someOf(stuck.map(({ path, message }) => `${path} (${message})`));
  note(archive, 'warnings', `${count(stuck.length, 'watched file')} left unprotected pass after pass: ${names}`);
}

function warnOfChanges(archive: Pick<ReportingArchive, 'clock' | 'report' | 'store'>, movedAndRetired: number): void {
  const { changed, missing } = archive.store.files.countUnaccepted(archive.clock.now());
  const warn = (message: string): void => note(archive, 'warnings', message);
  if (changed > 0) warn(`${changed} of the watched files changed; "ersd list --changed" names them`);
  if (missing > 0) warn(`${missing} of the protected files cannot be found; "ersd list --changed" names them`);
  if (movedAndRetired > 0) {
    const remedy = 'if they are still needed, run "ersd keep PATH forever" before their evidence ends';
    warn(`the records of ${count(movedAndRetired, 'moved file')} are retired, and stay so; ${remedy}`);
  }
}

/**
 * Returns the paths to walk. Another spelling of a missing folder is tried only where the storage has just answered.
 */
async function rootsOf({ config, storage }: Pick<Archive, 'config' | 'storage'>): Promise<string[]> {
  const paths = config.watch.map(({ path }) => path);
  const found = zip(paths, await storage.folders(paths));
  return [
    ...new Set(found.map(([path, it]) => (isFailure(it) && it.failure === 'missing' ? resolveTyped(path) : path))),
  ];
}
