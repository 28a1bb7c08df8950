import { protect } from '../../../archive/add/add.js';
import { MAX_ENCRYPTION_VALUE, parseRecordOptions, type RecordOptions } from '../../../archive/add/options.js';
import type { AddResult } from '../../../archive/add/result.js';
import { checkBeforeFirstBackup } from '../../../archive/backup/others.js';
import { describeNotImported } from '../../../archive/import/not-imported.js';
import { leftoversOfTrial } from '../../../archive/status/hints.js';
import { usage } from '../../../base/errors.js';
import { loadFile } from '../../../base/files.js';
import { count } from '../../../base/text.js';
import { withReport } from '../../../context/run.js';
import type { Syntax } from '../../../evidence/model.js';
import { parseHashes } from '../../../pki/digests.js';
import { recordsIn } from '../../../store/evidence/cohorts.js';
import { requestOf } from '../../deciding.js';
import { caution, Exit, type GlobalOptions, nonZero, printResult, warnAll, warnNotices } from '../../output.js';
import { withArchiveForAdding } from '../../with-archive.js';

interface Options extends GlobalOptions {
  group?: boolean;
  syntax?: Syntax;
  digest?: string[];
  keepUntil?: string;
  reason?: string;
  encryptionType?: string;
  encryptionValue?: string;
}

export async function add(options: Options, paths: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  if (paths.length + digests.length === 0) throw usage('give files or folders to protect, or --digest');
  const request = { ...recordOptionsOf(options), paths, digests, group: options.group, author: requestOf(options) };
  const { result, errors, warnings, pending, tsaRequests } = await withArchiveForAdding(options, async (archive) => {
    const run = withReport(archive);
    const result = await protect(run, request);
    run.report.warnings.push(
      ...leftoversOfTrial(archive),
      ...(await checkBeforeFirstBackup(archive)).map(describeNotImported),
    );
    return { ...run.report, result, pending: recordsIn(archive.store.cohorts.pending()) };
  });

  warnNotices(result.failed);
  warnAll(errors);
  warnNotices(result.skipped, 'skipped ');
  warnNotices(result.warnings, 'warning: ');
  caution(warnings);
  printResult(
    options,
    { ...result, pending, tsaRequests, errors },
    () => summary(result, errors.length > 0 ? pending : 0, options),
    (message) => ({ path: '', message }),
  );
  if (result.failed.length > 0)
    return result.added + result.unchanged + result.moved === 0 ? Exit.BadInput : Exit.Failed;
  return errors.length > 0 ? Exit.Failed : Exit.Done;
}

function recordOptionsOf({ syntax, keepUntil, encryptionType: type, encryptionValue: file }: Options): RecordOptions {
  if ((type === undefined) !== (file === undefined)) {
    throw usage('--encryption-type and --encryption-value go together');
  }
  const encryption =
    type === undefined || file === undefined
      ? undefined
      : { type, value: loadFile(file, MAX_ENCRYPTION_VALUE, (bytes) => bytes) };
  return parseRecordOptions({ syntax, keepUntil, encryption });
}

function summary(
  { added, changed, moved, unchanged, retained, excluded, failed }: AddResult,
  pending: number,
  { group }: Options,
): string[] {
  const counts = [
    `Added ${count(added, group ? 'group' : 'object')}${changed > 0 ? ` (${changed} changed since an earlier record)` : ''}`,
  ];
  counts.push(
    ...nonZero({ moved, unchanged, 'with a new keep-until date': retained, excluded, failed: failed.length }),
  );
  if (pending > 0) {
    return [
      `${counts.join(', ')}.`,
      `${count(pending, 'record')} without a timestamp yet. The next pass, or "ersd renew", asks again.`,
    ];
  }
  return [`${counts.join(', ')}.${added > 0 ? ' See "ersd status", or "ersd export PATH --out FILE".' : ''}`];
}
