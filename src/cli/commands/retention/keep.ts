import { usage } from '../../../base/errors.js';
import { count } from '../../../base/text.js';
import { isoOrNull } from '../../../base/time.js';
import { requireTime } from '../../../base/typed-time.js';
import { type DecidingOptions, runDecision } from '../../deciding.js';
import { when } from '../../output.js';

export function keep(options: DecidingOptions, words: string[]): Promise<number> {
  const [references, date = ''] = [words.slice(0, -1), words.at(-1)];
  if (references.length === 0) throw usage('give ids or paths, and then a date or "forever"');
  const time = date.toLowerCase() === 'forever' ? null : requireTime('keep', date, 'end');
  const keepUntil = isoOrNull(time);
  const kept = `kept valid ${keepUntil ? `until ${when(keepUntil)}` : 'for ever'}`;
  return runDecision(options, references, () => ({ action: 'keep', keepUntil: time }), {
    json: ({ ids: [id] }) => ({ id: id === undefined ? null : String(id), keepUntil }),
    headline({ ids }): string {
      const [what, verb] = ids.length === 1 ? [`Record ${ids[0]}`, 'is'] : [count(ids.length, 'record'), 'are'];
      return `${what} ${options.dryRun ? 'would be' : verb} ${kept}.`;
    },
  });
}
