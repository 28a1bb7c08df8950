import type { Status } from '../../archive/status/model.js';
import { archiveStatus } from '../../archive/status/status.js';
import { Exit, type GlobalOptions, nonZero, printResult, table, when } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function status(options: GlobalOptions): Promise<number> {
  const result = await withArchive(options, archiveStatus);
  printResult(options, result, () => describe(result));
  return Exit.Done;
}

function describe(result: Status): string[] {
  const { records, pending, due, blocked, lapsed, states, earliestDeadline, earliestDeadlineReason, warnings } = result;
  const breakdown = nonZero({ pending, due, blocked, lapsed, retired: states.retired }).join(', ') || 'all protected';
  const counts = [breakdown, ...nonZero({ 'without their data': result.withoutData })].join('; ');
  const { folders, schedule } = result.watch;
  const authorities = result.authorities.map(({ name, error, signer, offersUntil }, index) => [
    index === 0 ? 'Authorities' : '',
    `${name}: ${error ?? (signer ? `"${signer}", good until ${offersUntil?.slice(0, 10)}` : 'not asked yet')}`,
  ]);
  const rows = [
    ['Records', records === 0 ? '0' : `${records.toLocaleString('en-US')} (${counts})`],
    ['Next deadline', earliestDeadline ? `${earliestDeadline.slice(0, 10)}: ${earliestDeadlineReason}` : 'none'],
    ['Last good pass', when(result.lastSuccess, 'none yet')],
    ...(folders.length > 0 ? [['Watching', `${folders.join(', ')}, in each pass (${schedule})`]] : []),
    ['Policy', result.policy.name],
    ...authorities,
  ];
  const advice =
    records === 0 && folders.length === 0
      ? [...warnings, 'Protect files with "ersd add PATH", or take over records with "ersd import DIR".']
      : warnings;
  return [...table(rows), ...(advice.length > 0 ? ['', ...advice] : [])];
}
