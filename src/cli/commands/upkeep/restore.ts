import { type Restored, restore } from '../../../archive/backup/restore.js';
import { type RestoredInto, restoreInto } from '../../../archive/backup/restore-into.js';
import { usage } from '../../../base/errors.js';
import { count } from '../../../base/text.js';
import { findConfig, loadConfig } from '../../../config/load.js';
import { abilitiesAt } from '../../../storage/kinds.js';
import { resolveTyped } from '../../../storage/location.js';
import { accessIn } from '../../../storage/settings.js';
import { currentUser } from '../../deciding.js';
import { Exit, type GlobalOptions, printResult, warnAll, warnNotices } from '../../output.js';
import { ProgressBar } from '../../progress.js';

interface Options extends GlobalOptions {
  into?: string;
}

export async function restoreBackup(options: Options, backup: string | undefined): Promise<number> {
  const bar = new ProgressBar();
  const result = await run(options, backup, bar).finally(() => bar.stop());
  const { restored, records, recovered, uploads, setAside, passedOver, failed, warnings } = result;
  warnNotices(passedOver, 'passed over ');
  warnNotices(failed, 'upload not restored: ');
  warnAll(warnings, 'warning: ');
  printResult(options, result, () => [
    `Restored ${count(records, 'record')}${uploads > 0 ? ` and ${count(uploads, 'upload')}` : ''} from ${restored}.`,
    ...(recovered > 0 ? [`Recovered the later proofs of ${count(recovered, 'record')} that this backup lacks.`] : []),
    ...(setAside ? [`The database that was there is now ${setAside}.`] : []),
    ...('needs' in result ? nextSteps(result) : []),
    'The next pass protects and renews whatever the backup lacks.',
  ]);
  return failed.length > 0 ? Exit.Failed : Exit.Done;
}

async function run(
  { config, into }: Options,
  backup: string | undefined,
  bar: ProgressBar,
): Promise<Restored | RestoredInto> {
  const options = { progress: bar.update.bind(bar), author: { by: currentUser() } };
  if (into === undefined) return restore(loadConfig(config), backup, options);
  if (backup === undefined) throw usage('--into needs the backup, or the folder that holds it');
  // A backup in a mounted folder needs no settings, so a broken configuration does not stand in its way.
  const access =
    !abilitiesAt(resolveTyped(backup)).opensInPlace && findConfig(config) ? accessIn(loadConfig(config)) : undefined;
  return restoreInto(backup, into, access, options);
}

function nextSteps({ config, needs }: RestoredInto): string[] {
  return [
    `Wrote ${config}, with the policy and the certificates that it names.`,
    ...(needs.length > 0 ? ['It needs these, which no backup holds:'] : []),
    ...needs.map(({ key, path, message }) => `  ${key}: ${path === null ? '' : `${path}: `}${message}`),
  ];
}
