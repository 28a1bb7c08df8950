import { auditAll } from '../../../archive/audit/audit.js';
import { count } from '../../../base/text.js';
import { Exit, type GlobalOptions, printResult, warnAll } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function audit(options: GlobalOptions): Promise<number> {
  const result = await withArchive(options, auditAll);
  const { checked, failed } = result;
  warnAll(
    failed.map(({ path, message, id, records }) => `${path}: ${message}${records === 1 ? ` (record ${id})` : ''}`),
  );
  const outcome =
    failed.length === 0
      ? 'all is as it was protected.'
      : `${count(failed.length, 'problem')}. Restore what is changed or missing, then audit again.`;
  printResult(options, result, () => [`Checked ${count(checked, 'record')}: ${outcome}`]);
  return failed.length > 0 ? Exit.Failed : Exit.Done;
}
