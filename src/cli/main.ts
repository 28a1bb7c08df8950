import { CommanderError } from 'commander';
import { causeOf, codeOf, ErsdError } from '../base/errors.js';
import { loadXml, withXmlOnDemand } from '../codec/xml/libxml.js';
import { exactArguments } from './argv.js';
import { Exit, warn } from './output.js';
import { buildProgram } from './program.js';

/** These codes mean that the work itself failed. Any other error of ersd's is about its input. */
const WORK_FAILED = ['store', 'store-damaged', 'pending', 'mismatch', 'unwritable', 'ltap', 'internal'];

/** These commands can safely be started over, so they load libxml2 only if they meet XML. */
const RESTARTABLE_COMMANDS = ['status', 'verify'];

// A reader such as `head` may stop reading, which is no failure.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? Exit.Done : Exit.Failed));

withXmlOnDemand(() =>
  buildProgram()
    .hook('preAction', (_, command) => (RESTARTABLE_COMMANDS.includes(command.name()) ? undefined : loadXml()))
    .parseAsync(exactArguments(), { from: 'user' }),
).catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? Exit.Done : Exit.BadInput;
  } else {
    warn(error instanceof ErsdError ? error.message : `unexpected failure: ${causeOf(error)}`);
    if (process.env.ERSD_DEBUG) console.error(error);
    process.exitCode = error instanceof ErsdError && !WORK_FAILED.includes(error.code) ? Exit.BadInput : Exit.Failed;
  }
});
