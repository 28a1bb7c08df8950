import { restore } from '../../archive/backup/restore.js';
import { count } from '../../base/text.js';
import { loadConfig } from '../../config/load.js';
import { Exit, type GlobalOptions, printResult, warnNotices } from '../output.js';
import { ProgressBar } from '../progress.js';

export async function restoreBackup(options: GlobalOptions, backup: string | undefined): Promise<number> {
  const bar = new ProgressBar();
  const progress = bar.update.bind(bar);
  const result = await restore(loadConfig(options.config), backup, { progress }).finally(() => bar.stop());
  const { restored, records, uploads, setAside, passedOver, failed } = result;
  warnNotices(passedOver, 'passed over ');
  warnNotices(failed, 'upload not restored: ');
  printResult(options, result, () => [
    `Restored ${count(records, 'record')}${uploads > 0 ? ` and ${count(uploads, 'upload')}` : ''} from ${restored}.`,
    ...(setAside ? [`The database that was there is now ${setAside}.`] : []),
    'The next pass protects and renews whatever the backup lacks.',
  ]);
  return failed.length > 0 ? Exit.Failed : Exit.Done;
}
