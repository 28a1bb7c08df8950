import type { DecisionOutcome } from '../../../archive/decisions/gate.js';
import { groupBy } from '../../../base/collections.js';
import { count } from '../../../base/text.js';
import { numberOption } from '../../arguments.js';
import { type DecidingOptions, runDecision, someRecords } from '../../deciding.js';

export function release(options: DecidingOptions & { hold?: string }, words: string[]): Promise<number> {
  const entryId = options.hold === undefined ? undefined : numberOption('--hold', options.hold);
  const holdsIn = ({ lifted }: DecisionOutcome): { entry: number; reason: string; records: number }[] =>
    [...groupBy(lifted, (hold) => hold.entryId)].map(([entry, all]) => ({
      entry,
      reason: all[0].reason,
      records: all.length,
    }));
  return runDecision(options, words, () => ({ action: 'release', entryId }), {
    json: (outcome) => ({ released: outcome.changed.length, lifted: holdsIn(outcome) }),
    headline(outcome): string {
      if (outcome.changed.length === 0) return `No record there is under ${entryId === undefined ? 'a' : 'that'} hold.`;
      const holds = holdsIn(outcome);
      const names = holds.map(({ entry, reason }) => `hold ${entry} (${reason})`).join(' and ');
      const what = someRecords(outcome.changed.map(({ id }) => id));
      const several = holds.length > 1 ? ` That is ${count(holds.length, 'hold')}; --hold lifts only one.` : '';
      return `${options.dryRun ? 'This would release' : 'Released'} ${what} from ${names}.${several}`;
    },
  });
}
