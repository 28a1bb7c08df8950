// Protects files: each one alone, with a further record when its content has changed.

import { setImmediate } from 'node:timers/promises';
import { isFirst, zip } from '../../base/collections.js';
import { type Track, tracksOf } from '../../config/tracks.js';
import { inPages, readAhead } from '../../objects/pipeline.js';
import { type Hashed, type HashFailure, type Stat, sameStat } from '../../objects/reader.js';
import { type FoundFile, statOfFound } from '../../objects/walk.js';
import type { ReportingArchive } from '../../renewal/report.js';
import { stampPending } from '../../renewal/stamping/first-stamp.js';
import type { Version } from '../../store/files.js';
import type { NewRecord } from '../../store/record.js';
import type { Store } from '../../store/store.js';
import { type IncomingObject, Intake } from './intake.js';
import type { RecordOptions } from './options.js';
import type { AddResult } from './result.js';
import { isVersion, jobFor, type Known, knownVersions, UNKNOWN } from './versions.js';
import { syntaxFor, warningOn } from './xml-data.js';

export interface AddOptions extends RecordOptions {
  /** A watch leaves deleted records deleted, and does not mind a file that is being written. */
  watching?: boolean;
}

type Read = [FoundFile, Hashed];

/** Commits page by page, and stamps whenever a batch is full. The caller stamps the rest. */
export async function addFiles(
  archive: ReportingArchive,
  files: Iterable<FoundFile>,
  options: AddOptions,
  result: AddResult,
): Promise<void> {
  const { store, objects, signal } = archive;
  const intake = new Intake(archive, options);
  let found = 0;
  let done = 0;

  const read = async (page: FoundFile[]): Promise<Read[]> => {
    found += page.length;
    const known = knownVersions(store, page, options.watching ?? false);
    const unsure = page.filter((file) => {
      const stat = known.has(file) && statOfFound(file);
      return !stat || missingTracks(archive, known.get(file) ?? UNKNOWN, stat, options).length > 0;
    });
    result.unchanged += page.length - unsure.length;
    const jobs = unsure.map((file) => jobFor(file, intake, known.get(file) ?? UNKNOWN));
    return readable(zip(unsure, await objects.hash(jobs, signal)), options, result);
  };

  const pages = inPages(files, ({ size }) => size);
  for await (const [page, hashed] of readAhead(pages, read)) {
    if (hashed.length > 0) store.transaction(() => commit(archive, intake, hashed, options, result));
    done += page.length;
    archive.progress('Protecting', done, found);
    if (archive.report.errors.length === 0) await stampPending(archive, { fullBatchesOnly: true });
    await setImmediate();
  }
}

/** Notes the others as failed. */
export function readable(
  results: [FoundFile, Hashed | HashFailure][],
  { watching }: AddOptions,
  result: AddResult,
): Read[] {
  return results.filter((pair): pair is Read => {
    const [{ path }, hashed] = pair;
    if (!('failure' in hashed)) return true;
    if (!watching || hashed.failure === 'unreadable') result.failed.push({ path, message: hashed.message });
    return false;
  });
}

function commit(archive: ReportingArchive, intake: Intake, read: Read[], options: AddOptions, result: AddResult): void {
  const { store, clock } = archive;
  // Asked again, since another process may have added the same files while these were read.
  const knownNow = knownVersions(
    store,
    read.map(([file]) => file),
    options.watching ?? false,
  );
  const records: NewRecord[] = [];
  const seen = new Set<string>();
  for (const [file, hashed] of read) {
    const known = knownNow.get(file) ?? UNKNOWN;
    const same = refreshTimes(store, file, hashed, known);
    const tracks = missingTracks(archive, known, hashed, options);
    if (tracks.length === 0 || !isFirst(seen, file.path)) {
      result.unchanged++;
      continue;
    }
    const first =
      tracks[0] === 1 ? known.versions.find((version) => same.includes(version) && version.track === 0) : undefined;
    records.push(...intake.records(membersOf([[file, hashed]], intake, result), tracks, first?.recordId));
    countAdded(archive, file, known.versions.length, same.length, result);
  }
  store.records.add(records, clock.now());
}

function countAdded(
  { log }: ReportingArchive,
  file: FoundFile,
  versions: number,
  alike: number,
  result: AddResult,
): void {
  result.added++;
  if (versions === 0 && file.hasRecordBeside) result.notImported++;
  if (versions === 0 || alike > 0) return;
  result.changed++;
  log.warn({ path: file.path }, 'file changed, and gets a further record');
}

/** Returns the versions that have this content. With their times brought up to date, the file is not read again. */
function refreshTimes({ files }: Store, file: FoundFile, hashed: Hashed, { versions, deleted }: Known): Version[] {
  const same = [...versions, ...deleted].filter((version) => isVersion(version, hashed));
  for (const version of same) if (!sameStat(version, hashed)) files.touch(file, version, hashed);
  return same;
}

/** The tracks on which this content has no record yet. Asking for a syntax asks for a record in that syntax. */
function missingTracks(
  { config }: ReportingArchive,
  { versions, deleted }: Known,
  file: Stat | Hashed,
  { syntax }: AddOptions,
): Track[] {
  if (deleted.some((version) => isVersion(version, file))) return [];
  const wanted = syntax && syntaxFor(syntax, 'readings' in file ? [file] : []);
  const current = versions.filter((version) => (!wanted || version.syntax === wanted) && isVersion(version, file));
  return tracksOf(config).filter((track) => !current.some((version) => version.track === track));
}

/** The objects of one record. Notes what there is to say of them. */
export function membersOf(read: Read[], intake: Intake, { warnings }: AddResult): IncomingObject[] {
  const members = read.map(([file, hashed]) => intake.incoming(hashed, file));
  for (const [{ path }, hashed] of read) {
    const message = warningOn(hashed, intake.syntax, members);
    if (message) warnings.push({ path, message });
  }
  return members;
}
