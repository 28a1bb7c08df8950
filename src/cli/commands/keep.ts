import { retainAll } from '../../archive/manage.js';
import { usage } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { isoOrNull, requireTime } from '../../base/time.js';
import { Exit, printResult, when } from '../output.js';
import { type SelectingOptions, select } from '../selection.js';
import { withArchive } from '../with-archive.js';

export async function keep(options: SelectingOptions, words: string[]): Promise<number> {
  const { dryRun = false } = options;
  const [references, date = ''] = [words.slice(0, -1), words.at(-1)];
  if (references.length === 0) throw usage('give ids or paths, and then a date or "forever"');
  const time = date.toLowerCase() === 'forever' ? null : requireTime('keep', date, 'end');
  const ids = await withArchive(options, (archive) => {
    const selected = select(archive, references, options);
    if (!dryRun) retainAll(archive, selected, time);
    return selected.map(String);
  });
  const keepUntil = isoOrNull(time);
  const kept = `kept valid ${keepUntil ? `until ${when(keepUntil)}` : 'for ever'}`;
  const what = ids.length === 1 ? `Record ${ids[0]}` : count(ids.length, 'record');
  printResult(options, { id: ids[0] ?? null, ids, keepUntil, ...(dryRun && { dryRun }) }, () => [
    dryRun ? `${what} would be ${kept}. Nothing was changed.` : `${what} ${ids.length === 1 ? 'is' : 'are'} ${kept}.`,
  ]);
  return Exit.Done;
}
