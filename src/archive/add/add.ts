// Where a record begins: files and digests become pending records, which then get their first timestamp.

import { causeOf } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import { adoptPolicy } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import { endsWork, note } from '../../context/run.js';
import type { Hashes } from '../../pki/digests.js';
import { stampPending } from '../../renewal/stamp/first-stamp.js';
import { resolveTyped } from '../../storage/location.js';
import type { Author } from '../../store/operations/log.js';
import { BY_ERSD } from '../../store/operations/log.js';
import { decide } from '../decisions/gate.js';
import { type Selection, selectionOfFiles, selectionOfIds } from '../decisions/select.js';
import { Reconciliation } from '../tracking/reconciliation.js';
import { finishUpgrade } from '../tracking/upgrade.js';
import { addFiles } from './files.js';
import { findFiles } from './find-files.js';
import { addGroup } from './group.js';
import type { RecordOptions } from './options.js';
import { type AddResult, emptyAddResult, warnOfOlderRecords } from './result.js';
import { addByContent, digestObject } from './submit.js';

export interface AddRequest extends RecordOptions {
  paths: string[];
  /** Each entry stands for one object that ersd may not see. */
  digests?: Hashes[];
  /** Makes one record for all the paths and digests together. */
  group?: boolean;
  /** Who gives `keepUntil` to the records that were there already, and why. */
  author?: Author;
}

/** The steps of adding, in order. If no authority answers, the records stay pending and the run's report says why. */
export async function protect(archive: ReportingArchive, request: AddRequest): Promise<AddResult> {
  const { paths, author = { by: BY_ERSD }, keepUntil } = request;
  const result = emptyAddResult();
  adoptPolicy(archive);
  await finishUpgrade(archive);

  const roots = [...new Set(paths.map(resolveTyped))];
  const reconciliation = new Reconciliation(archive, { roots, watching: false });
  const knownGroupId = await makePendingRecords(archive, reconciliation, request, result);
  // Files that the walk expected and did not meet may have moved.
  result.moved += (await reconciliation.finish()).followed;
  if (keepUntil !== undefined) {
    const met =
      knownGroupId === undefined ? selectionOfFiles(archive, reconciliation.named) : selectionOfIds([knownGroupId]);
    await giveKeepUntil(archive, met, keepUntil, author, result);
  }
  warnOfOlderRecords(archive, result);
  if (archive.report.errors.length === 0) await stampPending(archive);
  if (archive.config.signatures) await checkSignatures(archive);
  return result;
}

/** The files are protected by now, whatever becomes of this. */
async function checkSignatures(archive: ReportingArchive): Promise<void> {
  const { checkNewSignatures } = await import('../signatures/preserve.js');
  try {
    await checkNewSignatures(archive);
  } catch (error) {
    if (endsWork(archive, error)) throw error;
    note(archive, 'warnings', `the signatures were not checked yet: ${causeOf(error)}`);
  }
}

/** Walks and hashes the files. For a group that had a record already, returns that record's id. */
async function makePendingRecords(
  archive: ReportingArchive,
  reconciliation: Reconciliation,
  { digests = [], group, syntax, keepUntil, encryption }: AddRequest,
  result: AddResult,
): Promise<number | undefined> {
  const options = { syntax, keepUntil, encryption };
  if (group) return addGroup(archive, reconciliation, digests, options, result);
  addByContent(
    archive,
    digests.map((hashes) => [digestObject(hashes)]),
    options,
    result,
  );
  await addFiles(archive, findFiles(archive, reconciliation, result), reconciliation, options, result);
  return undefined;
}

/** A record that is held, or under enforced retention, is reported as failed and does not stop the others. */
async function giveKeepUntil(
  archive: ReportingArchive,
  selection: Selection,
  keepUntil: Time,
  author: Author,
  result: AddResult,
): Promise<void> {
  const outcome = await decide(archive, selection, { action: 'keep', keepUntil }, { ...author, skipRefused: true });
  result.retained += outcome.changed.length;
  for (const { path, id, message } of outcome.refused) result.failed.push({ path: path ?? `record ${id}`, message });
  for (const warning of outcome.warnings) note(archive, 'warnings', warning);
}
