// Writes records to files.

import { mkdirSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { inChunks } from '../../base/collections.js';
import { causeOf, ErsdError, type Notice, naming, usage } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { MIB } from '../../base/files.js';
import { isoOrNull } from '../../base/time.js';
import { isInBucket, locate, relativeTo, resolveTyped } from '../../objects/location.js';
import { PAGE_SIZE, readAhead } from '../../objects/pipeline.js';
import { isFailure } from '../../objects/storage.js';
import { formatHash } from '../../pki/digests.js';
import type { Archive } from '../../renewal/archive.js';
import { Checker } from '../../standing/checker.js';
import type { Cohort } from '../../store/cohorts.js';
import { unlessDamaged } from '../../store/damage.js';
import { pathsOf, type StoredRecord } from '../../store/record.js';
import { assembleEvidence, type EvidenceOptions, readingEvidence } from './evidence.js';
import { type IndexEntry, IndexWriter } from './index-file.js';
import { checkReplaceable, Placer } from './placing.js';

export interface ExportResult {
  exported: number;
  /** Left out of an export beside the data, since their data is accepted as gone. */
  withoutData?: number;
  failed: Notice[];
}

/** What is handed to the storage at once, which then waits for the disk once. */
const BATCH = { files: 10_000, bytes: 16 * MIB };

/** Writes one file, unless that would replace a data object or one of ersd's own. */
export async function writeExport(
  archive: Archive,
  typed: string,
  content: { bytes: Buffer } | { copyOf: string },
): Promise<void> {
  const path = resolveTyped(typed);
  const [found] = await archive.objects.look([path]);
  if (found && isFailure(found) && found.instead) throw usage(`${typed}: it is not a regular file`);
  if (found && !isFailure(found)) checkReplaceable(archive, typed);
  const [failure] = await archive.objects.write([{ path, ...content }]);
  if (failure) throw new ErsdError('unwritable', `${typed}: ${failure.message}`);
}

/**
 * Into `folder` as `<id>.ers`, or without one next to the data. One record's failure does not stop the rest, and
 * nor does a damaged part of the database file.
 */
export async function exportAll(
  archive: Archive,
  typed: string | undefined,
  options: EvidenceOptions,
): Promise<ExportResult> {
  const { store, objects } = archive;
  const folder = typed && resolveTyped(typed);
  const result: ExportResult = { exported: 0, failed: [] };
  const checker = new Checker(archive, 'many');
  const { assembler } = checker.judge;
  const index = new IndexWriter();
  const total = unlessDamaged(() => store.recordCount()) ?? 0;
  if (folder && !isInBucket(folder)) naming(typed, () => mkdirSync(onDisk(folder), { recursive: true }), 'unwritable');

  const fileFor = (record: StoredRecord, placer: Placer): File | undefined => {
    // Damage in the store must not replace an older export that is sound.
    const damage = checker.damageIn(record);
    if (damage) throw new ErsdError('store-damaged', damage);
    // Data that is known to be gone has no place that its record could lie beside.
    if (!folder && record.objects.some(({ formerPath }) => formerPath) && pathsOf(record).length === 0) {
      result.withoutData = (result.withoutData ?? 0) + 1;
      return undefined;
    }
    const { bytes } = readingEvidence(() => assembleEvidence(checker.judge, record, options));
    const { path, indexed } = placer.placeOf(record);
    if (indexed)
      index.add(locate(path).folder, indexEntry(record, assembler.histories.cohort(record.cohortId), path, !folder));
    return { path, bytes };
  };
  const fileOrFailure = (record: StoredRecord, placer: Placer): File | undefined => {
    try {
      return fileFor(record, placer);
    } catch (error) {
      result.failed.push({ path: pathsOf(record)[0] ?? `record ${record.id}`, message: causeOf(error) });
      return undefined;
    }
  };
  const prepared = async (page: StoredRecord[]): Promise<Placer> => {
    const placer = new Placer(archive, assembler, folder);
    await placer.prepare(page);
    return placer;
  };
  async function* batches(): AsyncGenerator<File[]> {
    const records = store.records.salvage((id, message) => result.failed.push({ path: `record ${id}`, message }));
    let [batch, bytes]: [File[], number] = [[], 0];
    for await (const [page, placer] of readAhead(inChunks(records, PAGE_SIZE), prepared)) {
      for (const record of page) {
        const file = fileOrFailure(record, placer);
        if (!file) continue;
        batch.push(file);
        bytes += file.bytes.length;
        if (batch.length < BATCH.files && bytes < BATCH.bytes) continue;
        yield batch;
        [batch, bytes] = [[], 0];
      }
      archive.progress('Exporting', result.exported + result.failed.length + batch.length, total);
      await setImmediate();
    }
    yield batch;
  }

  // A record fills much of one of Node's usual slabs, and a new slab costs more than a record.
  const { poolSize } = Buffer;
  Buffer.poolSize = 128 * 1024;
  try {
    for await (const [batch, failed] of readAhead(batches(), (files) => objects.write(files), 1)) {
      result.exported += batch.length - failed.length;
      result.failed.push(...failed);
    }
    result.failed.push(...(await index.finish(objects)));
  } finally {
    Buffer.poolSize = poolSize;
    index.discard();
  }
  return result;
}

interface File {
  path: string;
  bytes: Buffer;
}

function indexEntry(record: StoredRecord, cohort: Cohort, file: string, relativePaths: boolean): IndexEntry {
  return {
    file: locate(file).name,
    keepUntil: isoOrNull(cohort.keepUntil) ?? undefined,
    second: cohort.track === 1 || undefined,
    objects: record.objects.map(
      ({ formerPath, path = formerPath, size, reading, hash, origin, absence, revision }) => ({
        path: path && relativePaths ? relativeTo(locate(file).folder, path) : path,
        size,
        reading,
        origin,
        absence,
        revision,
        hash: formatHash(cohort.digest, hash),
      }),
    ),
  };
}
