import { fstatSync } from 'node:fs';
import { destination, type Logger, pino, stdTimeFunctions } from 'pino';

const SYSLOG_PRIORITIES: Record<string, number> = { fatal: 2, error: 3, warn: 4, info: 6 };

/** One JSON object a line, on standard error. In the journal each line starts with its priority. */
export function createLog(level = 'info'): Logger {
  const stderr = destination({ dest: 2, sync: true });
  // A log that cannot be written must not stop renewals.
  stderr.on('error', () => {});
  const withPriority = (line: string): void => {
    stderr.write(`<${SYSLOG_PRIORITIES[/^\{"level":"(\w+)"/.exec(line)?.[1] ?? ''] ?? 7}>${line}`);
  };
  const options = {
    level,
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string): object => ({ level: label }) },
  };
  return pino(options, writesToJournal() ? { write: withPriority } : stderr);
}

/** The variable is inherited, so it counts only if it names our own standard error (systemd.exec(5)). */
function writesToJournal(): boolean {
  const { dev, ino } = fstatSync(2, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}
