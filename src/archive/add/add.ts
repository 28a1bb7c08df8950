// Where a record begins: files and digests become pending records, which then get their first timestamp.

import type { Time } from '../../base/time.js';
import { adoptPolicy } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import { note } from '../../context/run.js';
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
  /** Each stands for one object that ersd may not see. */
  digests?: Hashes[];
  /** One record for all of them. */
  group?: boolean;
  /** Who gives `keepUntil` to the records that were there already, and why. */
  author?: Author;
}

/** If no authority answers, the records stay pending and the run's report says why. */
export async function protect(
  archive: ReportingArchive,
  { paths, digests = [], group, author = { by: BY_ERSD }, ...options }: AddRequest,
): Promise<AddResult> {
  const result = emptyAddResult();
  adoptPolicy(archive);
  await finishUpgrade(archive);
  const reconciliation = new Reconciliation(archive, [...new Set(paths.map(resolveTyped))], false);
  let groupId: number | undefined;
  if (group) {
    groupId = await addGroup(archive, reconciliation, digests, options, result);
  } else {
    addByContent(
      archive,
      digests.map((hashes) => [digestObject(hashes)]),
      options,
      result,
    );
    await addFiles(archive, findFiles(archive, reconciliation, result), reconciliation, options, result);
  }
  result.moved += (await reconciliation.finish()).followed;
  if (options.keepUntil !== undefined) {
    const selection =
      groupId === undefined ? selectionOfFiles(archive, reconciliation.named) : selectionOfIds([groupId]);
    await giveKeepUntil(archive, selection, options.keepUntil, author, result);
  }
  warnOfOlderRecords(archive, result);
  if (archive.report.errors.length === 0) await stampPending(archive);
  return result;
}

/** A record that is held, or under enforced retention, fails alone. */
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
