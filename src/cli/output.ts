// Results go to standard output, and everything else to standard error.

import { grouped, printable } from '../base/text.js';
import { checkXmlWasNotMissed } from '../codec/xml/libxml.js';

export const Exit = { Done: 0, Failed: 1, BadInput: 2, Indeterminate: 3 } as const;

export interface GlobalOptions {
  config?: string;
  json?: boolean;
}

/** A list of failures for people stops after this many. The JSON has them all. */
const MAX_NOTICES = 20;

export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value)}\n`);
}

/** The warnings that `caution` has printed, which are not part of any command's own result. */
const cautions: string[] = [];

/** Prints warnings at once, and keeps them for the `warnings` of the JSON result. */
export function caution(messages: string[], prefix = ''): void {
  checkXmlWasNotMissed();
  const fresh = messages.filter((message) => !cautions.includes(prefix + message));
  warnAll(fresh, `warning: ${prefix}`);
  for (const message of fresh) cautions.push(prefix + message);
}

/** `asWarning` gives a caution the shape of this result's other warnings. */
export function printResult(
  { json }: GlobalOptions,
  result: object,
  forPeople: () => string[],
  asWarning = (message: string): unknown => message,
): void {
  checkXmlWasNotMissed();
  const own = 'warnings' in result ? [result.warnings].flat() : [];
  if (!json) print(...forPeople());
  else printJson(cautions.length > 0 ? { ...result, warnings: [...own, ...cautions.map(asWarning)] } : result);
}

export function warn(message: string): void {
  // A progress bar may be on the line.
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}ersd: ${printable(message)}\n`);
}

export function warnAll(messages: string[], prefix = ''): void {
  for (const message of messages.slice(0, MAX_NOTICES)) warn(prefix + message);
  if (messages.length > MAX_NOTICES) warn(`${prefix}and ${messages.length - MAX_NOTICES} more; --json lists them all`);
}

export function warnNotices(notices: { path: string; message: string }[], prefix = ''): void {
  warnAll(
    notices.map(({ path, message }) => `${path}: ${message}`),
    prefix,
  );
}

/** Aligns columns. Numbers go to the right. */
export function table(rows: (string | number)[][], indent = ''): string[] {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? grouped(cell) : printable(cell))));
  const width = (column: number): number =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0);
  const widths = (cells[0] ?? []).map((_, column) => width(column));
  const numeric = widths.map((_, column) =>
    rows.slice(rows.length > 1 ? 1 : 0).every((row) => typeof row[column] === 'number'),
  );
  return cells.map((row) =>
    (
      indent + row.map((cell, column) => cell[numeric[column] ? 'padStart' : 'padEnd'](widths[column] ?? 0)).join('  ')
    ).trimEnd(),
  );
}

/** An ISO time as people read it. */
export function when(time: string | null | undefined, otherwise = '-'): string {
  return time ? `${time.slice(0, 19).replace('T', ' ')} UTC` : otherwise;
}

/** Returns a phrase such as "3 failed" for each amount above 0. */
export function nonZero(amounts: Record<string, number>): string[] {
  return Object.entries(amounts).flatMap(([name, amount]) => (amount > 0 ? [`${grouped(amount)} ${name}`] : []));
}
