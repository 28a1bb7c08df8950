import { zip } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import type { FoundFile, WalkOptions } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import type { Balance } from '../../store/operations/state.js';
import { dataPathFor, isRecordName } from '../names.js';
import type { Reconciliation } from '../tracking/reconciliation.js';
import { ownFileTest } from './own-files.js';
import type { AddResult } from './result.js';

/** The files at and under the reconciliation's roots, without excluded ones, ersd's own and exported records. */
export async function* findFiles(
  { config, storage }: Pick<Archive, 'config' | 'storage'>,
  reconciliation: Reconciliation,
  result: AddResult,
): AsyncGenerator<FoundFile[]> {
  const isOwnFile = ownFileTest(config);
  const withRecord = new Set<string | undefined>();
  const { balance } = reconciliation;
  const leaveOut = (reason: keyof Balance, entries = 1): void => {
    balance.listed += entries;
    balance[reason] += entries;
  };
  const skip: WalkOptions['skip'] = ({ path, name, isFolder }, root) => {
    if (isRecordName(name)) withRecord.add(dataPathFor(path));
    const isOwn = isOwnFile({ path, name, isFolder });
    if (!isOwn && !reconciliation.exclusions.has(path, isFolder, root)) return false;
    if (!isOwn) result.excluded++;
    leaveOut(isOwn ? 'own' : 'excluded');
    return true;
  };
  const listed: WalkOptions['listed'] = (folder, names, isLast) => reconciliation.noteListing(folder, names, isLast);
  const failed: WalkOptions['failed'] = (notice, failure) => {
    const isEmptyPrefix = failure?.failure === 'missing';
    if (failure && !isEmptyPrefix) reconciliation.noteUnlisted(notice.path);
    // A prefix comes to be with its first object, so a watch may well find none.
    result[isEmptyPrefix && reconciliation.watching ? 'warnings' : 'failed'].push(notice);
    if (!isEmptyPrefix) leaveOut('unreadable');
  };
  const passedOver = (notice: Notice): void => {
    result.skipped.push(notice);
    leaveOut('links');
  };
  const metBefore = (files: number): void => leaveOut('metBefore', files);
  for await (const files of storage.walk(reconciliation.roots, { skip, listed, failed, passedOver, metBefore })) {
    balance.listed += files.length;
    for (const file of withRecord.size > 0 ? files : []) if (withRecord.has(file.path)) file.hasRecordBeside = true;
    withRecord.clear();
    yield files;
  }
}

/** Fills in each file's missing `stat`. It stays unset where the stat fails. */
export async function statFiles({ storage }: Pick<Archive, 'storage'>, files: FoundFile[]): Promise<void> {
  const unseen = files.filter(({ stat }) => !stat);
  for (const [file, found] of zip(unseen, await storage.stat(unseen.map(({ path }) => path)))) {
    if (!isFailure(found)) file.stat = found;
  }
}

/** A stat costs half as much as hashing a small file, so among small files only one in this many gets a stat. */
const SAMPLE_EVERY = 32;
const SMALL_FILE = 65_536;

/** Finds out enough of the files' sizes to spread the work. */
export async function statLargeFiles(archive: Pick<Archive, 'storage'>, files: FoundFile[]): Promise<void> {
  const sample = files.length <= SAMPLE_EVERY ? files : files.filter((_, index) => index % SAMPLE_EVERY === 0);
  await statFiles(archive, sample);
  if (sample.some((file) => sizeOfFound(file) > SMALL_FILE)) await statFiles(archive, files);
}

export function sizeOfFound({ stat }: FoundFile): number {
  return stat?.size ?? 0;
}
