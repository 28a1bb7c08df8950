// Writes records to files.

import { mkdirSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { inChunks } from '../../base/collections.js';
import { causeOf, ErsdError, type Notice, naming, usage } from '../../base/errors.js';
import { onDisk } from '../../base/file-names.js';
import { MIB } from '../../base/files.js';
import { count, someOf } from '../../base/text.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { abilitiesAt } from '../../storage/kinds.js';
import { locate, resolveTyped } from '../../storage/location.js';
import { PAGE_SIZE, readAhead } from '../../storage/pipeline.js';
import { isFailure } from '../../storage/storage.js';
import { unlessDamaged } from '../../store/damage.js';
import { pathsOf, type StoredRecord } from '../../store/evidence/record.js';
import { Ages } from '../../verdict/ages.js';
import { Checker } from '../../verdict/damage/checker.js';
import { describeNotImported } from '../import/not-imported.js';
import { assembleEvidence, type EvidenceOptions, readingEvidence } from './evidence.js';
import { checkNotProtected, ExistingFiles } from './existing.js';
import { IndexWriter, indexEntry } from './index-file.js';
import { LeftBehind } from './left-behind.js';
import { DestinationChooser } from './placing.js';

export interface ExportResult {
  exported: number;
  /** How many records were left out of an export beside the data, since their data is accepted as gone. */
  withoutData?: number;
  failed: Notice[];
  warnings: string[];
}

/** What is handed to the storage at once, which then waits for the disk once. */
const BATCH = { files: 10_000, bytes: 16 * MIB };

/** Writes one file, unless that would replace a data object, one of ersd's own, or a proof that the database lacks. */
export async function writeExport(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  typed: string,
  content: { bytes: Buffer } | { copyOf: string },
): Promise<void> {
  const path = resolveTyped(typed);
  const [found] = await archive.storage.stat([path]);
  if (found && isFailure(found) && found.instead) throw usage(`${typed}: it is not a regular file`);
  if (found && !isFailure(found)) {
    checkNotProtected(archive, typed);
    await new ExistingFiles(archive).checkReplaceable(typed);
  }
  const [failure] = await archive.storage.write([{ path, ...content }]);
  if (failure) throw new ErsdError('unwritable', `${typed}: ${failure.message}`);
}

/**
 * Exports each record into the folder `typed` as `<id>.ers` or, without a folder, next to the data. One record's
 * failure does not stop the rest, and nor does a damaged part of the database file.
 */
export async function exportAll(
  archive: Archive,
  typed: string | undefined,
  options: EvidenceOptions,
): Promise<ExportResult> {
  const { store, storage } = archive;
  const folder = typed && resolveTyped(typed);
  const result: ExportResult = { exported: 0, failed: [], warnings: [] };
  const checker = new Checker(archive, 'many');
  const { histories } = checker.judge.assembler;
  const [ages, existing, index] = [new Ages(archive, 'handing-out'), new ExistingFiles(archive), new IndexWriter()];
  const leftBehind = new LeftBehind(archive, existing, folder);
  const source = { archive: store.identity(), holds: store.holds };
  const total = unlessDamaged(() => store.recordCount()) ?? 0;
  if (folder && abilitiesAt(folder).opensInPlace)
    naming(typed, () => mkdirSync(onDisk(folder), { recursive: true }), 'unwritable');

  const ifWhole = (id: number | undefined): StoredRecord | undefined => {
    const record = id === undefined ? undefined : store.records.get(id);
    return record && !checker.damageIn(record) ? record : undefined;
  };
  const fileFor = (record: StoredRecord, chooser: DestinationChooser): File | undefined => {
    // Damage in the store must not replace an older export that is sound.
    const damage = checker.damageIn(record);
    if (damage) throw new ErsdError('store-damaged', damage);
    // Data that is known to be gone has no path that its record could lie beside.
    if (!folder && record.objects.some(({ formerPath }) => formerPath) && pathsOf(record).length === 0) {
      result.withoutData = (result.withoutData ?? 0) + 1;
      return undefined;
    }
    const { path, indexed, betterId } = chooser.destinationOf(record);
    const { bytes } = readingEvidence(() => assembleEvidence(checker.judge, ifWhole(betterId) ?? record, options));
    if (indexed)
      index.add(locate(path).folder, indexEntry(source, record, histories.cohort(record.cohortId), path, !folder));
    if (indexed || chooser.existing.has(path)) leftBehind.noteWritten(path);
    return { path, bytes };
  };
  const fileOrFailure = (record: StoredRecord, chooser: DestinationChooser): File | undefined => {
    try {
      return fileFor(record, chooser);
    } catch (error) {
      result.failed.push({ path: pathsOf(record)[0] ?? `record ${record.id}`, message: causeOf(error) });
      return undefined;
    }
  };
  const prepared = async (page: StoredRecord[]): Promise<DestinationChooser> => {
    const chooser = new DestinationChooser(archive, ages, existing, folder);
    await chooser.prepare(page);
    leftBehind.noteInTheWay(chooser.existing);
    return chooser;
  };
  async function* batches(): AsyncGenerator<File[]> {
    const records = store.records.salvage((id, message) => result.failed.push({ path: `record ${id}`, message }));
    let [batch, bytes]: [File[], number] = [[], 0];
    for await (const [page, chooser] of readAhead(inChunks(records, PAGE_SIZE), prepared)) {
      for (const record of page) {
        const file = fileOrFailure(record, chooser);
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
    for await (const [batch, failed] of readAhead(batches(), (files) => storage.write(files), 1)) {
      result.exported += batch.length - failed.length;
      result.failed.push(...failed);
    }
    result.failed.push(...(await leftBehind.carryOver(index)), ...(await index.finish(storage)));
    result.warnings = warningsOf(leftBehind);
  } finally {
    Buffer.poolSize = poolSize;
    index.discard();
  }
  return result;
}

function warningsOf(leftBehind: LeftBehind): string[] {
  const { spared } = leftBehind;
  return [
    ...leftBehind.report().map((found) => `${describeNotImported(found)}; nothing there was overwritten`),
    ...(spared.size > 0
      ? [
          `${count(spared.size, 'file')} with a deleted record or with other renewals not overwritten: ${someOf([...spared], 3)}; once you remove one, the next export takes its name`,
        ]
      : []),
  ];
}

interface File {
  path: string;
  bytes: Buffer;
}
