import type { Status } from '../../archive/status/model.js';
import { archiveStatus } from '../../archive/status/status.js';
import { recountWorkers } from '../../archive/storage/workers.js';
import { count, grouped, someOf } from '../../base/text.js';
import { describeSchedule } from '../../config/schedule.js';
import { Exit, type GlobalOptions, nonZero, printResult, table, when } from '../output.js';
import { withSortedArchive } from '../with-archive.js';

export async function status(options: GlobalOptions & { check?: boolean }): Promise<number> {
  const result = await withSortedArchive(options, async (archive) => {
    await recountWorkers(archive);
    if (archive.config.backup) await (await import('../../archive/backup/others.js')).checkBeforeFirstBackup(archive);
    return archiveStatus(archive);
  });
  printResult(options, result, () => describe(result));
  return options.check && result.needsPerson ? Exit.Failed : Exit.Done;
}

function describe(result: Status): string[] {
  const { records, states, earliestDeadline, earliestDeadlineReason, backup, warnings, hints } = result;
  const breakdown = states.protected === records ? 'all protected' : nonZero(states).join(', ');
  const counts = [
    breakdown,
    ...nonZero({ 'of them without their data': result.withoutData, 'under a legal hold': result.held }),
  ].join('; ');
  const { folders, schedule } = result.watch;
  const authorities = result.authorities.map(({ name, error, withdrawn, signer, offersUntil }, index) => [
    index === 0 ? 'Authorities' : '',
    `${name}: ${withdrawn ?? error ?? (signer ? `"${signer}", good until ${offersUntil?.slice(0, 10)}` : 'not asked yet')}`,
  ]);
  const lists = result.trustedLists.flatMap(({ territory, sequence }) =>
    sequence === null ? [] : `${territory} (issue ${sequence})`,
  );
  const rows = [
    ['Records', records === 0 ? '0' : `${grouped(records)} (${counts})`],
    ...result.problems.map(({ message, records: amount }, index) => [
      index === 0 ? 'Problems' : '',
      `${count(amount, 'record')}: ${message}`,
    ]),
    ...result.stalled.map(({ path, since }, index) => [index === 0 ? 'Stalled' : '', `${path}, since ${when(since)}`]),
    ...result.notImported.map(({ kind, path, records: amount, remedy, detail }, index) => [
      index === 0 ? 'Not imported' : '',
      kind === 'unreadable'
        ? `${path}, which cannot be read`
        : `${count(amount, 'record')}${detail ? ` (${detail})` : ''}: run "${remedy}"`,
    ]),
    ['Next deadline', earliestDeadline ? `${earliestDeadline.slice(0, 10)}: ${earliestDeadlineReason}` : 'none'],
    ['Last good pass', when(result.lastSuccess, 'none yet')],
    ...(folders.length > 0
      ? [['Watching', `${folders.join(', ')}, ${describeSchedule(schedule)}; "ersd renew" looks now`]]
      : []),
    ...(backup.configured ? [['Last backup', when(backup.last, 'none yet')]] : []),
    ...(result.workers.configured ? [['Workers', describeWorkers(result.workers)]] : []),
    ['Policy', result.policy.name],
    ...(lists.length > 0 ? [['Trusted lists', someOf(lists, 8)]] : []),
    ...authorities,
  ];
  const advice =
    records + result.deleted === 0 && folders.length === 0
      ? [...warnings, 'Protect files with "ersd add PATH", or take over records with "ersd import DIR".']
      : [...warnings, ...hints];
  return [...table(rows), ...(advice.length > 0 ? ['', ...advice] : [])];
}

function describeWorkers({ since, alive, resting, refused, waiting, active, error }: Status['workers']): string {
  if (since === null || error) return error ?? 'not counted yet';
  const others = refused.map(({ name, version }) => `${name} refused for its version ${version}`);
  return `${[`${alive} alive`, ...nonZero({ resting }), ...others].join(', ')}; ${count(waiting, 'job')} waiting, ${active} under way`;
}
