import { deletion } from '../../../archive/decisions/gate.js';
import type { Change } from '../../../archive/decisions/weigh.js';
import { day } from '../../../base/time.js';
import type { Archive } from '../../../context/archive.js';
import { type DecidingOptions, runDecision, someRecords } from '../../deciding.js';

export function remove(options: DecidingOptions & { now?: boolean }, words: string[]): Promise<number> {
  let wayBack = '';
  const changeFor = (archive: Pick<Archive, 'clock' | 'config'>): Change => {
    const change = deletion(archive, options.now);
    const end = day(archive.clock.now() + archive.config.retention.bin);
    wayBack = change.action === 'erase' ? 'That cannot be undone.' : `"ersd undelete" can undo that until ${end}.`;
    return change;
  };
  return runDecision(options, words, changeFor, {
    json: ({ ids }) => ({ deleted: ids.length }),
    headline: ({ ids }) =>
      options.dryRun
        ? `This would delete ${someRecords(ids)}.`
        : `Deleted ${someRecords(ids)}.${ids.length > 0 ? ` ${wayBack}` : ''}`,
  });
}
