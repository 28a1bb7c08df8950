// Where a record begins: files and digests become pending records, which then get their first timestamp.

import type { Hashes } from '../../pki/digests.js';
import { adoptPolicy } from '../../renewal/context.js';
import { stampPending } from '../../renewal/first-stamp.js';
import type { Run } from '../../renewal/run.js';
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
export async function protect(run: Run, { paths, digests = [], group, ...options }: AddRequest): Promise<AddResult> {
  const result = emptyAddResult();
  adoptPolicy(run);
  if (group) {
    await addGroup(run, paths, digests, options, result);
  } else {
    addByContent(
      run,
      digests.map((hashes) => [digestObject(hashes)]),
      options,
      result,
    );
    await addFiles(run, findFiles(run, paths, result), options, result);
  }
  warnOfOlderRecords(run, result);
  if (run.report.errors.length === 0) await stampPending(run);
  return result;
}
