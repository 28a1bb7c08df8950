import { findRecord } from '../../archive/find.js';
import { setKeepUntil } from '../../archive/manage.js';
import { isoOrNull } from '../../base/time.js';
import { timeOption } from '../arguments.js';
import { Exit, type GlobalOptions, printResult, when } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function keep(options: GlobalOptions, reference: string, date: string): Promise<number> {
  const time = date.toLowerCase() === 'forever' ? null : (timeOption('keep', date, 'end') ?? null);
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
