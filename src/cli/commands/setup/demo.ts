import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { codeOf } from '../../../base/errors.js';
import { count } from '../../../base/text.js';
import { loadConfig } from '../../../config/load.js';
import { Daemon } from '../../../daemon/daemon.js';
import { liveThroughTheYears } from '../../../daemon/demo.js';
import { createLog } from '../../../daemon/log.js';
import { runUntilStopped } from '../../../daemon/signals.js';
import { Exit, type GlobalOptions, print, printJson, table } from '../../output.js';
import { commandLine } from '../../shell.js';
import { describeVerification } from '../../verification.js';

export async function demo(options: GlobalOptions & { once?: boolean }): Promise<number> {
  const say = (...lines: string[]): void => void (options.json || print(...lines));
  const folder = mkdtempSync(join(tmpdir(), 'ersd-demo-'));
  say('An archive from 2008 to today, on a simulated clock, with one pass a month.', '');
  const story = await liveThroughTheYears(folder, {
    note: (date, text) => say(`${date}  ${text}`),
    renewal: (date, { kind, digest, records, reason }) =>
      say(`${date}    ${kind} renewal of ${count(records, 'record')} (${digest}): ${reason}`),
  });
  const { config, data, record, trust, verification } = story;
  say('', ...describeVerification(verification), '', `The files are in ${folder}:`);
  say(
    ...table(
      [
        ['Data', data],
        ['Record', record],
        ['Configuration', config],
      ],
      '  ',
    ),
    '',
    'Try:',
  );
  say(`  ${commandLine('verify', record, data, '--trust', trust)}`, `  ${commandLine('status', '--config', config)}`);
  if (options.json) printJson({ folder, ...story });
  if (verification.verdict !== 'valid') return Exit.Failed;
  if (options.once) return Exit.Done;

  const log = createLog();
  const serve = (port: number): Promise<void> =>
    runUntilStopped(new Daemon({ ...loadConfig(config), listen: { host: '127.0.0.1', port } }, log), log, (url) =>
      say(
        '',
        `The daemon now runs on the real clock, and once a minute protects what you put in ${join(folder, 'files')}.`,
        `Its status page is ${url}/ and Ctrl-C stops it.`,
      ),
    );
  // Another ersd may have the usual port.
  await serve(9498).catch((error: unknown) => (codeOf(error) === 'listen' ? serve(0) : Promise.reject(error)));
  return Exit.Done;
}
