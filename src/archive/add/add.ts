// Where a record begins: files and digests become pending records, which then get their first timestamp.

import { resolveTyped } from '../../objects/location.js';
import type { Hashes } from '../../pki/digests.js';
import { adoptPolicy } from '../../renewal/archive.js';
import type { ReportingArchive } from '../../renewal/report.js';
import { stampPending } from '../../renewal/stamping/first-stamp.js';
import { Reconciliation } from '../places/reconciliation.js';
import { sweep } from '../places/settle.js';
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
}

/** If no authority answers, the records stay pending and the run's report says why. */
export async function protect(
  archive: ReportingArchive,
  { paths, digests = [], group, ...options }: AddRequest,
): Promise<AddResult> {
  const result = emptyAddResult();
  adoptPolicy(archive);
  await sweep(archive);
  const reconciliation = new Reconciliation(archive, [...new Set(paths.map(resolveTyped))], false);
  if (group) {
    await addGroup(archive, reconciliation, digests, options, result);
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
  warnOfOlderRecords(archive, result);
  if (archive.report.errors.length === 0) await stampPending(archive);
  return result;
}
