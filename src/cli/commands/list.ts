import { once } from 'node:events';
import { Describer, type RecordSummary } from '../../archive/status/describe.js';
import { type RecordState, selectState } from '../../archive/status/states.js';
import { inChunks } from '../../base/collections.js';
import { printable } from '../../base/text.js';
import { PAGE_SIZE } from '../../objects/pipeline.js';
import { Exit, type GlobalOptions, print } from '../output.js';
import { withSortedArchive } from '../with-archive.js';

/** Streams, so that ten million records take no more memory than ten. */
export function list(options: GlobalOptions & { state?: RecordState }): Promise<number> {
  return withSortedArchive(options, async (archive) => {
    const { records } = archive.store;
    const describer = new Describer(archive);
    const width = Math.max(String(records.nextId() - 1).length, 2);
    const pages = inChunks(records.each(selectState(archive, options.state)), PAGE_SIZE);
    const linesOf = (summary: RecordSummary): string[] =>
      options.json ? [JSON.stringify(summary)] : describe(summary, width);
    let listed = 0;
    for (const page of pages) {
      if (listed === 0 && !options.json) print(row(width, 'ID', 'STATE', 'SYNTAX', 'DIGEST', 'UNTIL', 'DATA'));
      listed += page.length;
      const lines = page.flatMap((record) => linesOf(describer.summary(record)));
      if (!process.stdout.write(`${lines.join('\n')}\n`)) await once(process.stdout, 'drain');
    }
    if (listed === 0 && !options.json) print(whenEmpty(options.state));
    return Exit.Done;
  });
}

function whenEmpty(state: RecordState | undefined): string {
  return state ? `No record is ${state}.` : 'No records yet. Protect files with "ersd add PATH".';
}

function describe(
  { id, state, syntax, digest, validUntil, paths, blocked, lapses, problems }: RecordSummary,
  width: number,
): string[] {
  const data = `${paths[0] ?? '(no file)'}${paths.length > 1 ? ` and ${paths.length - 1} more` : ''}`;
  const gaps = lapses.map(
    ({ from, until, reason }) => `lapsed from ${from.slice(0, 10)} to ${until?.slice(0, 10) ?? 'now'}: ${reason}`,
  );
  const reasons =
    state === 'retired'
      ? []
      : problems.filter(({ code }) => code !== blocked?.code).map(({ message }) => `problem: ${message}`);
  const notes = [...(blocked ? [`blocked: ${blocked.message}`] : []), ...gaps, ...reasons].map(
    (note) => `${' '.repeat(width + 4)}${note}`,
  );
  return [row(width, id, state, syntax, digest, validUntil?.slice(0, 10) ?? '-', data), ...notes].map(printable);
}

function row(width: number, id: string, ...cells: string[]): string {
  const widths = [9, 6, 9, 10];
  return [id.padStart(width), ...cells.map((cell, column) => cell.padEnd(widths[column] ?? 0))].join('  ');
}
