// Writes records to files.

import { mkdirSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { causeOf, ErsdError, type Notice, naming, usage } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { readLimited, realPath, statOrNothing, syncToDisk, writeAtomically } from '../../base/files.js';
import { isoOrNull } from '../../base/time.js';
import { ownFiles } from '../../config/own-files.js';
import { parseEvidence } from '../../evidence/container.js';
import { isCmsReading } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { MAX_RECORD_SIZE } from '../../evidence/model.js';
import { locate } from '../../objects/location.js';
import { formatHash } from '../../pki/digests.js';
import type { Archive } from '../../renewal/archive.js';
import { Checker } from '../../standing/checker.js';
import type { Assembler } from '../../store/assemble.js';
import type { Cohort } from '../../store/cohorts.js';
import { damageFoundBy } from '../../store/damage.js';
import { pathsOf, type StoredRecord } from '../../store/record.js';
import { latestVersion } from '../find.js';
import { successorsOf } from '../successors.js';
import { Drafts } from './drafts.js';
import { assembleEvidence, type EvidenceOptions, readingEvidence } from './evidence.js';
import { type IndexEntry, IndexWriter } from './index-file.js';

export interface ExportResult {
  exported: number;
  /** Left out of an export beside the data, since their data is accepted as gone. */
  withoutData?: number;
  failed: Notice[];
}

/** Files to write between two waits for the disk. */
const FLUSH_EVERY = 10_000;

/** Writes one file, unless that would replace a data object or one of ersd's own. */
export function writeExport(archive: Archive, path: string, bytes: Buffer): void {
  checkReplaceable(archive, path);
  writeAtomically(path, bytes);
  naming(path, () => syncToDisk(dirname(path)), 'unwritable');
}

function checkReplaceable({ store, config }: Archive, path: string): void {
  const stats = statOrNothing(path);
  if (!stats) return;
  const names = [resolve(path), realPath(path)];
  if (!stats.isFile()) throw usage(`${path}: it is not a regular file`);
  if (names.some((name) => store.files.versions(locate(name)).length > 0 || ownFiles(config).includes(name))) {
    throw usage(`${path}: it is a protected file or one of ersd's own, and is never overwritten`);
  }
}

/**
 * Into `folder` as `<id>.ers`, or without one next to the data. One record's failure does not stop the rest, and
 * nor does a damaged part of the database file.
 */
export async function exportAll(
  archive: Archive,
  folder: string | undefined,
  options: EvidenceOptions,
): Promise<ExportResult> {
  const { store } = archive;
  const result: ExportResult = { exported: 0, failed: [] };
  const checker = new Checker(archive, 'many');
  const { assembler } = checker.judge;
  const index = new IndexWriter();
  const drafts = new Drafts();
  let total = 0;
  damageFoundBy(() => {
    total = store.recordCount();
  });
  if (folder) naming(folder, () => mkdirSync(onDisk(folder), { recursive: true }), 'unwritable');
  const exportOne = (record: StoredRecord): boolean => {
    // Damage in the store must not replace an older export that is sound.
    const damage = checker.damageIn(record);
    if (damage) throw new ErsdError('store-damaged', damage);
    // Data that is known to be gone has no place that its record could lie beside.
    if (!folder && record.objects.some(({ formerPath }) => formerPath) && pathsOf(record).length === 0) return false;
    const cohort = assembler.histories.cohort(record.cohortId);
    const { bytes } = readingEvidence(() => assembleEvidence(checker.judge, record, options));
    const place = folder
      ? { path: join(folder, record.id + ENCODINGS[cohort.syntax].extension), indexed: true }
      : placeBeside(archive, assembler, record, cohort);
    checkReplaceable(archive, place.path);
    drafts.add(place.path, bytes);
    if (place.indexed) index.add(dirname(place.path), indexEntry(record, cohort, place.path, !folder));
    return true;
  };
  const publish = async (): Promise<void> => {
    const failed = await drafts.publish();
    result.exported -= failed.length;
    result.failed.push(...failed);
  };
  try {
    for (const record of store.records.salvage((id, message) =>
      result.failed.push({ path: `record ${id}`, message }),
    )) {
      try {
        if (exportOne(record)) result.exported++;
        else result.withoutData = (result.withoutData ?? 0) + 1;
      } catch (error) {
        result.failed.push({ path: pathsOf(record)[0] ?? `record ${record.id}`, message: causeOf(error) });
      }
      if (drafts.size >= FLUSH_EVERY) await publish();
      const done = result.exported + result.failed.length;
      if (done % 500 !== 0) continue;
      archive.progress('Exporting', done, total);
      await setImmediate(undefined, { signal: archive.signal });
    }
    await publish();
    index.finish();
  } finally {
    drafts.discard();
    index.discard();
  }
  return result;
}

/** `x.pdf.ers` belongs to the record of that file alone, as it is now. Any other is `x.pdf.<id>.ers`, with an index entry. */
function placeBeside(
  archive: Archive,
  assembler: Assembler,
  record: StoredRecord,
  cohort: Cohort,
): { path: string; indexed: boolean } {
  const [data] = pathsOf(record);
  if (!data) throw usage('ersd holds no file to put it beside; export it with --out');
  const { extension } = ENCODINGS[cohort.syntax];
  const isFree = (path: string): boolean => !statOrNothing(path) || isOutdatedCopy(archive, assembler, path, data);
  const versions = archive.store.files.versions(locate(data)).filter(({ syntax }) => syntax === cohort.syntax);
  const plain = record.objects.length === 1 && !record.objects.some(({ reading }) => isCmsReading(reading));
  if (plain && latestVersion(archive.store, versions)?.recordId === record.id && isFree(data + extension)) {
    return { path: data + extension, indexed: cohort.keepUntil !== null };
  }
  const path = `${data}.${record.id}${extension}`;
  if (!isFree(path)) throw usage(`${path} holds other evidence, and is not overwritten`);
  return { path, indexed: true };
}

/** Only a file whose proof the store also has may be replaced. */
function isOutdatedCopy(archive: Archive, assembler: Assembler, path: string, data: string): boolean {
  try {
    return (
      successorsOf(archive, assembler, data, parseEvidence(readLimited(path, MAX_RECORD_SIZE)).records[0].record)
        .length > 0
    );
  } catch {
    return false;
  }
}

function indexEntry(record: StoredRecord, cohort: Cohort, file: string, relativePaths: boolean): IndexEntry {
  return {
    file: basename(file),
    keepUntil: isoOrNull(cohort.keepUntil) ?? undefined,
    second: cohort.track === 1 || undefined,
    objects: record.objects.map(({ formerPath, path = formerPath, size, reading, hash, origin, absence }) => ({
      path: path && relativePaths ? relative(dirname(file), path) : path,
      size,
      reading,
      origin,
      absence,
      hash: formatHash(cohort.digest, hash),
    })),
  };
}
