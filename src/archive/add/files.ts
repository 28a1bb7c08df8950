// Protects files: each one alone, with a further record when its content has changed.

import { setImmediate } from 'node:timers/promises';
import { isFirst, partition, remember, zip } from '../../base/collections.js';
import { REFUSED } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import { stampPending } from '../../renewal/stamp/first-stamp.js';
import { asFarAs, evenPages, inPages, readAhead } from '../../storage/pipeline.js';
import type { Failure, FoundFile, Hashed } from '../../storage/storage.js';
import type { NewRecord } from '../../store/evidence/record.js';
import type { Followed } from '../tracking/follower.js';
import { keepOlderDates, type OlderDate, type Read, warnOfOlderDates } from '../tracking/older-dates.js';
import { hashesOf, hashKey } from '../tracking/presence.js';
import type { Reconciliation } from '../tracking/reconciliation.js';
import { retentionAt } from '../tracking/rules.js';
import { sizeOfFound, statFiles, statLargeFiles } from './find-files.js';
import { type IncomingObject, Intake } from './intake.js';
import type { RecordOptions } from './options.js';
import type { AddResult } from './result.js';
import type { FileComparison } from './versions.js';
import { compareWithRecords, jobFor, knownVersions, UNKNOWN } from './versions.js';
import { warningOn } from './xml-data.js';

const CLOSED: Failure = { failure: 'unreadable', message: REFUSED };

/** Commits page by page, and stamps each full batch. The caller stamps the rest and finishes the reconciliation. */
export async function addFiles(
  archive: ReportingArchive,
  files: AsyncIterable<FoundFile[]> | Iterable<FoundFile[]>,
  reconciliation: Reconciliation,
  options: RecordOptions,
  result: AddResult,
): Promise<void> {
  const { store, storage } = archive;
  const adding: Adding = {
    archive,
    reconciliation,
    options,
    result,
    intakeFor: intakesByFolder(archive, options),
    checkedContents: new Set<string>(),
    notPassedOn: [],
  };
  let [found, done] = [0, 0];
  const read = (page: FoundFile[]): Promise<Read[]> => {
    found += page.length;
    return hashNewAndChanged(adding, page);
  };
  for await (const [page, hashed] of readAhead(pagesOf(archive, files), read, asFarAs(storage))) {
    const followed = await reconciliation.follower.follow(hashed);
    const { aliases } = followed;
    const own = aliases.size > 0 ? hashed.filter(([file]) => !aliases.has(file)) : hashed;
    result.unchanged += aliases.size;
    if (own.length > 0) store.transaction(() => commit(adding, own, followed));
    if (options.keepUntil !== undefined) for (const file of page) reconciliation.named.add(file.path);
    done += page.length;
    archive.progress('Protecting', done, found);
    if (archive.report.errors.length === 0) await stampPending(archive, { fullBatchesOnly: true });
    await setImmediate();
  }
  warnOfOlderDates(archive, adding.notPassedOn);
}

/** A file whose size and times are those of its record is counted as unchanged, and is not opened. */
async function hashNewAndChanged(adding: Adding, page: FoundFile[]): Promise<Read[]> {
  const { archive, reconciliation, result } = adding;
  const { follower, watching } = reconciliation;
  const known = knownVersions(archive.store, page, watching);
  await statFiles(archive, [...known.keys()]);
  const [unsure, same] = partition(page, (file) => {
    const versions = known.get(file);
    if (!versions || !file.stat) return true;
    const comparison = compareWithRecords(archive.config, adding.options, versions, file.stat);
    noteComparison(adding, file, comparison);
    return comparison.tracksToAdd.length > 0;
  });
  const jobs = unsure.map((file) =>
    jobFor(file, adding.intakeFor(file), follower.hashingFor(file), known.get(file) ?? UNKNOWN),
  );
  if (archive.config.signatures) for (const job of jobs) job.seeksSignatures = true;
  // A file that this process may not read has its record, but could be neither audited nor given a hash-tree renewal.
  const closed = watching ? same.filter((file) => file.stat?.isClosed && known.get(file)?.versions.length) : [];
  result.unchanged += same.length - closed.length;
  if (!watching && same.length > 0)
    reconciliation.noteUnchanged([...known.values()].flatMap(({ versions }) => versions));
  const outcomes = [...(await archive.storage.hash(jobs)), ...closed.map(() => CLOSED)];
  return readable(zip([...unsure, ...closed], outcomes), reconciliation, result).map(asListed);
}

function noteComparison({ reconciliation, result }: Adding, file: FoundFile, comparison: FileComparison): void {
  if (comparison.hasChanged) reconciliation.noteChange(file);
  if (comparison.isDeleted) result.deleted++;
}

/**
 * The next pass compares with the listing, and some stores give a read another time or ETag. The listing came first,
 * so an overwrite since then still shows.
 */
function asListed([file, hashed]: Read): Read {
  const { stat } = file;
  return stat?.revision && stat.size === hashed.size
    ? [file, { ...hashed, mtime: stat.mtime, ctime: stat.ctime }]
    : [file, hashed];
}

async function* pagesOf(
  archive: Pick<Archive, 'storage'>,
  files: Parameters<typeof evenPages<FoundFile>>[0],
): AsyncGenerator<FoundFile[]> {
  for await (const [page] of readAhead(evenPages(files), (some) => statLargeFiles(archive, some)))
    yield* inPages(page, sizeOfFound);
}

interface Adding {
  archive: ReportingArchive;
  reconciliation: Reconciliation;
  options: RecordOptions;
  result: AddResult;
  intakeFor(file: FoundFile): Intake;
  /**
   * The contents, each with a keep-until day, whose older dates this walk has checked. Each is checked once, since
   * thousands of files may be empty.
   */
  checkedContents: Set<string>;
  /** The older dates that some new file could not be given. */
  notPassedOn: OlderDate[];
}

/** Unless a date is given, a new record has the retention of its watched folder. */
function intakesByFolder(
  archive: Pick<Archive, 'clock' | 'config' | 'inForce' | 'store'>,
  options: RecordOptions,
): Adding['intakeFor'] {
  const { config, clock } = archive;
  const plain = new Intake(archive, options);
  if (options.keepUntil !== undefined || config.watch.every(({ keep }) => keep === undefined)) return () => plain;
  const intakes = new Map<number, Intake>();
  return ({ path }) => {
    const keepUntil = retentionAt(config, path, clock.now());
    if (keepUntil === null) return plain;
    return remember(intakes, keepUntil, () => new Intake(archive, { ...options, keepUntil }));
  };
}

/**
 * Returns the files that were read, and notes the others as failed. A watch leaves a file that has gone, or is being
 * written, for its next pass.
 */
export function readable(
  results: [FoundFile, Hashed | Failure][],
  { watching, postponed, balance }: Reconciliation,
  result: AddResult,
): Read[] {
  return results.filter((pair): pair is Read => {
    const [file, hashed] = pair;
    if (!('failure' in hashed)) return true;
    const { failure, folder, message } = hashed;
    if (watching && (failure === 'missing' || failure === 'changing')) {
      postponed.push([file, failure === 'missing' ? 'gone' : failure]);
      return false;
    }
    balance.unreadable++;
    // An outage is one problem, however many files it hides.
    const isKnown = folder && result.failed.findLast((other) => other.path === folder && other.message === message);
    if (!isKnown) result.failed.push({ path: folder ?? file.path, message });
    return false;
  });
}

function commit(adding: Adding, read: Read[], { moved, repacked }: Followed): void {
  const { archive, reconciliation, result } = adding;
  const { store, clock } = archive;
  // The store is asked again: records may have followed moved files, or another process may have added the same files.
  const knownNow = knownVersions(
    store,
    read.map(([file]) => file),
    reconciliation.watching,
  );
  const records: NewRecord[] = [];
  const added: Read[] = [];
  const seen = new Set<string>();
  const signed: boolean[] = [];
  for (const [file, hashed] of read) {
    const known = knownNow.get(file) ?? UNKNOWN;
    const comparison = compareWithRecords(archive.config, adding.options, known, hashed, repacked.has(file));
    noteComparison(adding, file, comparison);
    const { tracksToAdd: tracks, fitting: same } = comparison;
    if (tracks.length === 0 || !isFirst(seen, file.path)) {
      result[moved.has(file) ? 'moved' : 'unchanged']++;
      continue;
    }
    const first = tracks[0] === 1 ? same.find(({ track }) => track === 0) : undefined;
    const intake = adding.intakeFor(file);
    const own = intake.records(membersOf([[file, hashed]], intake, result), tracks, first?.recordId);
    records.push(...own);
    signed.push(...own.map(() => hashed.signedAs !== undefined));
    countAdded(archive.log, file, known.versions.length, same.length, result);
    added.push([file, hashed]);
  }
  noteSearched(archive, store.records.add(records, clock.now()), signed);
  if (reconciliation.follower.hadRecords && store.cohorts.anyEnding()) keepOlderDatesFor(adding, added);
}

/** The files were searched for signatures while they were hashed, so no pass needs to open them for that. */
function noteSearched({ store, config }: Pick<Archive, 'config' | 'store'>, ids: number[], signed: boolean[]): void {
  const [first, last] = [ids[0], ids.at(-1)];
  if (!config.signatures || first === undefined || last === undefined) return;
  store.signedDocuments.noteSearched(
    first - 1,
    last,
    ids.filter((_, index) => signed[index]),
  );
}

/** A new file may be needed for longer than an older record of its bytes, which may even be in the bin. */
function keepOlderDatesFor(
  { archive, reconciliation, intakeFor, checkedContents, notPassedOn }: Adding,
  added: Read[],
): void {
  const keysOf = ([file, hashed]: Read): string[] =>
    hashesOf(hashed).map((hash) => `${intakeFor(file).keepUntil} ${hashKey({ hash })}`);
  const fresh = added.filter((each) => !keysOf(each).some((key) => checkedContents.has(key)));
  const hashes = archive.store.contents.endingAmong(
    fresh.flatMap(([, hashed]) => hashesOf(hashed)),
    reconciliation.follower.before,
  );
  const ending = new Set(hashes.map((hash) => hashKey({ hash })));
  const read = fresh.filter(([, hashed]) => hashesOf(hashed).some((hash) => ending.has(hashKey({ hash }))));
  for (const key of read.flatMap(keysOf)) checkedContents.add(key);
  for (const date of keepOlderDates(archive, { hashes, read })) {
    if (date.files.some(({ keepsIt }) => !keepsIt)) notPassedOn.push(date);
  }
}

function countAdded(log: Log, file: FoundFile, versions: number, alike: number, result: AddResult): void {
  result.added++;
  if (versions === 0 && file.hasRecordBeside) result.notImported++;
  if (versions === 0 || alike > 0) return;
  result.changed++;
  log.warn({ path: file.path }, 'file changed, and gets a further record');
}

/** Returns the objects of one record, and adds any warnings about them to the result. */
export function membersOf(read: Read[], intake: Intake, { warnings }: AddResult): IncomingObject[] {
  const members = read.map(([file, hashed]) => intake.incoming(hashed, file));
  for (const [{ path }, hashed] of read) {
    const message = warningOn(hashed, intake.syntax, members);
    if (message) warnings.push({ path, message });
  }
  return members;
}
