import { type AddResult, addFiles, emptyAddResult, findFiles } from '../../archive/add.js';
import { addGroup } from '../../archive/add-group.js';
import type { RecordOptions } from '../../archive/intake.js';
import { digestObject, submit } from '../../archive/submit.js';
import { usage } from '../../base/errors.js';
import { loadFile } from '../../base/files.js';
import { count } from '../../base/text.js';
import { isOid } from '../../der/writer.js';
import type { Syntax } from '../../evidence/model.js';
import { parseHashes } from '../../pki/digests.js';
import { adoptPolicy, startRun } from '../../renewal/context.js';
import { stampPending } from '../../renewal/first-stamp.js';
import { recordsIn } from '../../store/cohorts.js';
import { timeOption } from '../arguments.js';
import { Exit, type GlobalOptions, printResult, warnAll, warnNotices } from '../output.js';
import { withArchive } from '../with-archive.js';

interface Options extends GlobalOptions {
  group?: boolean;
  syntax?: Syntax;
  digest?: string[];
  keepUntil?: string;
  encryptionType?: string;
  encryptionValue?: string;
}

const MAX_ENCRYPTION_VALUE = 65_536;

export async function add(options: Options, paths: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  if (paths.length + digests.length === 0) throw usage('give files or folders to protect, or --digest');
  const recordOptions = recordOptionsOf(options);
  const result = emptyAddResult();
  const { errors, warnings, pending, tsaRequests } = await withArchive(options, async (archive) => {
    const run = startRun(archive);
    adoptPolicy(run);
    if (options.group) {
      await addGroup(run, paths, digests, recordOptions, result);
    } else {
      const submitted = archive.store.transaction(() =>
        digests.map((hashes) =>
          submit(run, { ...recordOptions, objects: [digestObject(hashes)], client: '', key: 'content' }),
        ),
      );
      for (const { repeated } of submitted) result[repeated ? 'unchanged' : 'added']++;
      await addFiles(run, findFiles(run, paths, result), recordOptions, result);
    }
    if (run.report.errors.length === 0) await stampPending(run);
    return { ...run.report, pending: recordsIn(archive.store.cohorts.pending()) };
  });

  warnNotices(result.failed);
  warnAll(errors);
  warnNotices(result.skipped, 'skipped ');
  warnNotices(result.warnings, 'warning: ');
  warnAll(warnings, 'warning: ');
  printResult(options, { ...result, pending, tsaRequests, errors }, () =>
    summary(result, errors.length > 0 ? pending : 0, options),
  );
  if (result.failed.length > 0) return result.added + result.unchanged === 0 ? Exit.BadInput : Exit.Failed;
  return errors.length > 0 ? Exit.Failed : Exit.Done;
}

function recordOptionsOf({ syntax, keepUntil, encryptionType: type, encryptionValue: file }: Options): RecordOptions {
  if ((type === undefined) !== (file === undefined))
    throw usage('--encryption-type and --encryption-value go together');
  if (type !== undefined && !isOid(type)) throw usage(`--encryption-type: "${type}" is not an object identifier`);
  const encryption = type && file ? { type, value: loadFile(file, MAX_ENCRYPTION_VALUE, (bytes) => bytes) } : undefined;
  return { syntax, keepUntil: timeOption('--keep-until', keepUntil, 'end'), encryption };
}

function summary({ added, changed, unchanged, failed }: AddResult, pending: number, { group }: Options): string[] {
  const counts = [
    `Added ${count(added, group ? 'group' : 'object')}${changed > 0 ? ` (${changed} changed since an earlier record)` : ''}`,
  ];
  if (unchanged > 0) counts.push(`${unchanged.toLocaleString('en-US')} unchanged`);
  if (failed.length > 0) counts.push(`${failed.length.toLocaleString('en-US')} failed`);
  if (pending > 0)
    return [
      `${counts.join(', ')}.`,
      `${count(pending, 'record')} without a timestamp yet. The next pass, or "ersd renew", asks again.`,
    ];
  return [`${counts.join(', ')}.${added > 0 ? ' See "ersd status", or "ersd export PATH --out FILE".' : ''}`];
}
