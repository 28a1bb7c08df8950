// Records as `list` and `find` print them for people.
import type { RecordSummary } from '../archive/status/describe.js';
import { printable } from '../base/text.js';

export function recordHeading(width: number): string {
  return row(width, 'ID', 'STATE', 'SYNTAX', 'DIGEST', 'EXISTED', 'UNTIL', 'DATA');
}

export function recordLines(record: RecordSummary, width: number): string[] {
  const { id, state, syntax, digest, existedAt, validUntil, blocked, lapses, problems } = record;
  const paths = [...record.paths, ...record.formerPaths];
  const mark = absenceOf(record);
  const data = `${paths[0] ?? '(no file)'}${paths.length > 1 ? ` and ${paths.length - 1} more` : ''}${mark ? ` (${mark})` : ''}`;
  const gaps = lapses.map(
    ({ from, until, reason }) => `lapsed from ${from.slice(0, 10)} to ${until?.slice(0, 10) ?? 'now'}: ${reason}`,
  );
  const reasons =
    state === 'retired'
      ? []
      : problems.filter(({ code }) => code !== blocked?.code).map(({ message }) => `problem: ${message}`);
  const decided = [
    ...record.holds.map(({ entry, reason }) => `under hold ${entry}: ${reason}`),
    ...(record.deletedAt ? [`deleted on ${record.deletedAt.slice(0, 10)}`] : []),
  ];
  const notes = [...(blocked ? [`blocked: ${blocked.message}`] : []), ...gaps, ...reasons, ...decided].map(
    (note) => `${' '.repeat(width + 4)}${note}`,
  );
  const [since = '-', until = '-'] = [existedAt, validUntil].map((time) => time?.slice(0, 10));
  return [row(width, id, state, syntax, digest, since, until, data), ...notes].map(printable);
}

/** Says what has become of a record's data, if that is not at its path. */
export function absenceOf({ absence, earlierVersion }: RecordSummary): string | undefined {
  if (!absence) return undefined;
  const what = { changed: 'overwritten', missing: 'missing', accepted: 'accepted as gone' }[absence];
  return earlierVersion ? `earlier version, ${what}` : what;
}

function row(width: number, id: string, ...cells: string[]): string {
  const widths = [9, 6, 9, 10, 10];
  return [id.padStart(width), ...cells.map((cell, column) => cell.padEnd(widths[column] ?? 0))].join('  ');
}
