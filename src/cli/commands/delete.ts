import { findRecord } from '../../archive/find.js';
import { deleteRecord } from '../../archive/manage.js';
import { Exit, type GlobalOptions, printResult } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function remove(options: GlobalOptions, reference: string): Promise<number> {
  const ids = await withArchive(options, (archive) => deleteRecord(archive, findRecord(archive, reference, 'only')));
  printResult(options, { deleted: ids.length, ids: ids.map(String) }, () => [
    `Deleted record ${ids.join(' and its second, ')}. The others stay provable.`,
  ]);
  return Exit.Done;
}
