import { type DecidingOptions, runDecision, someRecords } from '../../deciding.js';

export function hold(options: DecidingOptions, words: string[]): Promise<number> {
  return runDecision(options, words, () => ({ action: 'hold' }), {
    json: ({ ids }) => ({ held: ids.length }),
    headline: ({ ids }) => `${options.dryRun ? 'This would put' : 'Put'} ${someRecords(ids)} under a legal hold.`,
  });
}
