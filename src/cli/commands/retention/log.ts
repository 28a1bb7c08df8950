import { type LogLine, logLines } from '../../../archive/decisions/log.js';
import { count, someOf } from '../../../base/text.js';
import { Exit, type GlobalOptions, print, printJson, when } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export function log(options: GlobalOptions, word: string | undefined): Promise<number> {
  return withArchive(options, (archive) => {
    let isEmpty = true;
    for (const line of logLines(archive, word)) {
      isEmpty = false;
      if (options.json) printJson(line);
      else print(...describe(line));
    }
    if (isEmpty && !options.json) print('Nothing has been decided yet.');
    return Exit.Done;
  });
}

function describe(line: LogLine): string[] {
  const { entry, time, action, by, reason, ids, paths, keepUntil, from, to } = line;
  const details = [
    ids.length > 0 &&
      `${ids.length > 5 ? count(ids.length, 'record') : `record ${ids.join(', ')}`}${paths.length > 0 ? `: ${someOf(paths, 3)}` : ''}`,
    ids.length === 0 && paths.length > 0 && someOf(paths, 3),
    keepUntil !== undefined && `kept ${keepUntil === null ? 'for ever' : `until ${when(String(keepUntil))}`}`,
    line.code !== undefined && `the finding "${line.code}"`,
    from !== undefined && `from ${from}${to === undefined ? '' : ` to ${to}`}`,
  ];
  return [
    `${entry}  ${when(time)}  ${action} by ${by}${reason ? `: ${reason}` : ''}`,
    ...details.filter((detail) => typeof detail === 'string').map((detail) => `     ${detail}`),
  ];
}
