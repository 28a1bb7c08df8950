import { withNotifications } from '../../../archive/notify/around-pass.js';
import { tellOfFailure } from '../../../archive/notify/failure.js';
import { type PassOptions, type PassResult, runPass } from '../../../archive/pass.js';
import { limitHeapGrowth } from '../../../base/heap.js';
import { count } from '../../../base/text.js';
import { Exit, type GlobalOptions, printResult, table, warnAll, warnNotices } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function renew(options: GlobalOptions & PassOptions): Promise<number> {
  limitHeapGrowth('long-work');
  const result = await (options.dryRun
    ? withArchive(options, (archive) => runPass(archive, options))
    : runPassAndNotify(options));
  warnAll(result.errors);
  warnNotices(result.failed);
  warnAll(result.warnings, 'warning: ');
  printResult(options, result, () => [
    ...describe(result),
    ...(result.moved > 0 ? [`The records of ${count(result.moved, 'moved file')} followed.`] : []),
    ...(result.erased > 0 ? [`Erased ${count(result.erased, 'record')} whose time in the bin was over.`] : []),
    ...(result.backup ? [`Wrote the backup ${result.backup}.`] : []),
  ]);
  const hasProblems =
    result.errors.length + result.failed.length + result.blocked + result.lapsing > 0 || result.policyRejected !== null;
  return hasProblems ? Exit.Failed : Exit.Done;
}

async function runPassAndNotify(options: GlobalOptions & PassOptions): Promise<PassResult> {
  try {
    const [result, warnings] = await withArchive(options, (archive) =>
      withNotifications(archive, () => runPass(archive, options)),
    );
    return { ...result, warnings: [...result.warnings, ...warnings] };
  } catch (error) {
    await tellOfFailure(options.config, error, 'pass');
    throw error;
  }
}

function describe({
  dryRun,
  added,
  stamped,
  renewals,
  blocked,
  unproven,
  waiting,
  tsaRequests,
  errors,
}: PassResult): string[] {
  const rows = renewals.map(({ kind, digest, records, reason }) => [
    `${kind} renewal`,
    count(records, 'record'),
    digest,
    reason,
  ]);
  if (stamped > 0) {
    rows.unshift([
      'first timestamp',
      count(stamped, 'record'),
      '',
      added > 0 ? `${added} new in the watch folders` : '',
    ]);
  }
  const lines = table(rows);
  if (rows.length > 0) {
    lines.push(
      dryRun
        ? `This would take ${count(tsaRequests, 'timestamp')}. Nothing was changed.`
        : `That took ${count(tsaRequests, 'request')} to an authority.`,
    );
  }
  if (waiting > 0) lines.push(`${count(waiting, 'record')} due, but no renewal would gain time now.`);
  if (blocked > 0) lines.push(`${count(blocked, 'record')} blocked. "ersd list --state blocked" says why.`);
  if (unproven > 0)
    lines.push(`${count(unproven, 'record')} would not verify as valid. "ersd list --state unproven" says why.`);
  return lines.length > 0
    ? lines
    : [
        errors.length > 0
          ? 'Nothing was renewed. "ersd tsa test" tries the authorities.'
          : `Nothing is due.${dryRun ? ' A dry run does not look for new files.' : ''}`,
      ];
}
