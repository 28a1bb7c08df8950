import { deleteRecords } from '../../archive/manage.js';
import { count } from '../../base/text.js';
import { Exit, printResult } from '../output.js';
import { type SelectingOptions, select } from '../selection.js';
import { withArchive } from '../with-archive.js';

export async function remove(options: SelectingOptions, references: string[]): Promise<number> {
  const { dryRun = false } = options;
  const ids = await withArchive(options, (archive) => {
    const selected = select(archive, references, options);
    return dryRun ? selected : deleteRecords(archive, selected);
  });
  const noun = ids.length === 1 ? 'record' : 'records';
  const what = ids.length > 0 && ids.length <= 10 ? `${noun} ${ids.join(', ')}` : count(ids.length, 'record');
  printResult(options, { deleted: ids.length, ids: ids.map(String), ...(dryRun && { dryRun }) }, () => [
    dryRun ? `This would delete ${what}. Nothing was changed.` : `Deleted ${what}. The others stay provable.`,
  ]);
  return Exit.Done;
}
