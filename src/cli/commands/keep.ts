import { findRecord } from '../../archive/find.js';
import { setKeepUntil } from '../../archive/manage.js';
import { isoOrNull, requireTime } from '../../base/time.js';
import { Exit, type GlobalOptions, printResult, when } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function keep(options: GlobalOptions, reference: string, date: string): Promise<number> {
  const time = date.toLowerCase() === 'forever' ? null : requireTime('keep', date, 'end');
  const id = await withArchive(options, (archive) => {
    const record = findRecord(archive, reference, 'only');
    setKeepUntil(archive, record, time);
    return String(record.id);
  });
  const keepUntil = isoOrNull(time);
  printResult(options, { id, keepUntil }, () => [
    `Record ${id} is kept valid ${keepUntil ? `until ${when(keepUntil)}` : 'for ever'}.`,
  ]);
  return Exit.Done;
}
