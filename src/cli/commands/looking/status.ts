import { describeSubject, type Finding } from '../../../archive/attention/finding.js';
import type { Status } from '../../../archive/status/model.js';
import { archiveStatus } from '../../../archive/status/status.js';
import { recountWorkers } from '../../../archive/storage/workers.js';
import { count, grouped, someOf } from '../../../base/text.js';
import { describeSchedule } from '../../../config/schedule.js';
import { Exit, type GlobalOptions, nonZero, printResult, table, when } from '../../output.js';
import { withSortedArchive } from '../../with-archive.js';

const SUBJECTS_SHOWN = 10;

export async function status(options: GlobalOptions & { check?: boolean }): Promise<number> {
  const result = await withSortedArchive(options, async (archive, planned) => {
    await recountWorkers(archive);
    if (archive.config.backup)
      await (await import('../../../archive/backup/others.js')).checkBeforeFirstBackup(archive);
    return archiveStatus(archive, { planned });
  });
  printResult(options, result, () => describe(result));
  return options.check && result.needsPerson ? Exit.Failed : Exit.Done;
}

function describe(result: Status): string[] {
  const { records, states, earliestDeadline, earliestDeadlineReason, backup, hints } = result;
  // Records say nothing of the files that have none.
  const mayLackFiles = result.attention.some(({ code }) =>
    ['pass-late', 'files-unreadable', 'files-waiting'].includes(code),
  );
  const breakdown = states.protected === records && !mayLackFiles ? 'all protected' : nonZero(states).join(', ');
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
  const isNew = records + result.deleted === 0 && folders.length === 0;
  const advice = [
    ...result.attention.flatMap(describeFinding),
    ...result.upcoming.map(({ message }) => message),
    ...result.acknowledged.map(
      ({ code, subjects }) => `Acknowledged: ${code}, for ${someOf(subjects.map(describeSubject), 3)}.`,
    ),
    ...(isNew ? ['Protect files with "ersd add PATH", or take over records with "ersd import DIR".'] : hints),
  ];
  return [...table(rows), ...(advice.length > 0 ? ['', ...advice] : [])];
}

function describeFinding({ code, since, message, subjects }: Finding): string[] {
  const more = subjects.length > SUBJECTS_SHOWN ? ['and more, which --json names'] : [];
  return [
    `${code}, since ${when(since)}`,
    `  ${message}`,
    ...[...subjects.slice(0, SUBJECTS_SHOWN).map(describeSubject), ...more].map((line) => `  - ${line}`),
  ];
}

function describeWorkers({ since, alive, resting, refused, waiting, active, error }: Status['workers']): string {
  if (since === null || error) return error ?? 'not counted yet';
  const others = refused.map(({ name, version }) => `${name} refused for its version ${version}`);
  return `${[`${alive} alive`, ...nonZero({ resting }), ...others].join(', ')}; ${count(waiting, 'job')} waiting, ${active} under way`;
}
