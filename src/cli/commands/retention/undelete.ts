import { type DecidingOptions, runDecision, someRecords } from '../../deciding.js';

export function undelete(options: DecidingOptions, words: string[]): Promise<number> {
  return runDecision(options, words, () => ({ action: 'undelete' }), {
    json: ({ ids }) => ({ restored: ids.length }),
    headline: ({ ids }) => `${options.dryRun ? 'This would bring' : 'Brought'} back ${someRecords(ids)} from the bin.`,
  });
}
