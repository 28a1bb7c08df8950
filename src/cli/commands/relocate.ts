import { relocate } from '../../archive/manage.js';
import { count } from '../../base/text.js';
import { Exit, type GlobalOptions, printResult } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function move(options: GlobalOptions, from: string, to: string): Promise<number> {
  const relocated = await withArchive(options, (archive) => relocate(archive, from, to));
  printResult(options, { relocated }, () => [
    `Changed the path of ${count(relocated, 'object')}. Update "watch" if it names the old place, then run "ersd audit".`,
  ]);
  return Exit.Done;
}
