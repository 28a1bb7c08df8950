import { once } from 'node:events';
import type { ListedRecord } from '../../../archive/status/listing.js';
import { type Filter, listRecords } from '../../../archive/status/listing.js';
import type { RecordState } from '../../../archive/status/states.js';
import { printable } from '../../../base/text.js';
import { timeOption } from '../../arguments.js';
import { Exit, type GlobalOptions, print } from '../../output.js';
import { recordHeading, recordLines } from '../../record-lines.js';
import { withSortedArchive } from '../../with-archive.js';

interface Options extends GlobalOptions {
  state?: RecordState;
  since?: string;
  until?: string;
  changed?: boolean;
  held?: boolean;
  signatures?: boolean;
  deleted?: boolean;
}

export function list(options: Options, folder: string | undefined): Promise<number> {
  const { state, changed, held, signatures, deleted, json } = options;
  const [since, until] = [timeOption('--since', options.since, 'start'), timeOption('--until', options.until, 'end')];
  const filter = { state, changed, held, signatures, deleted, folder, since, until };
  return withSortedArchive(options, async (archive) => {
    const width = Math.max(String(archive.store.records.nextId() - 1).length, 2);
    const linesOf = (summary: ListedRecord): string[] => {
      if (json) return [JSON.stringify(summary)];
      const problems = (summary.signatureProblems ?? []).map(({ code, message }) => printable(`  ${code}: ${message}`));
      return [...recordLines(summary, width), ...problems];
    };
    let listed = 0;
    for (const page of listRecords(archive, filter)) {
      if (page.length === 0) continue;
      if (listed === 0 && !json) print(recordHeading(width));
      listed += page.length;
      if (!process.stdout.write(`${page.flatMap(linesOf).join('\n')}\n`)) await once(process.stdout, 'drain');
    }
    if (listed === 0 && !json) print(whenEmpty(filter));
    return Exit.Done;
  });
}

function whenEmpty({ state, ...others }: Filter): string {
  if (Object.values(others).some((value) => value !== undefined)) return 'No record matches.';
  return state ? `No record is ${state}.` : 'No records yet. Protect files with "ersd add PATH".';
}
