import { describeSubject } from '../../../archive/attention/finding.js';
import { acknowledge } from '../../../archive/attention/findings.js';
import { authorOf } from '../../../archive/decisions/gate.js';
import { outlookOf } from '../../../archive/status/status.js';
import { currentUser } from '../../deciding.js';
import { Exit, type GlobalOptions, printResult } from '../../output.js';
import { withSortedArchive } from '../../with-archive.js';

export async function acknowledgeFinding(options: GlobalOptions & { reason: string }, code: string): Promise<number> {
  const author = authorOf(currentUser(), options.reason);
  const acknowledged = await withSortedArchive(options, (archive, planned) =>
    acknowledge(outlookOf(archive, { planned }), code, author),
  );
  printResult(options, { acknowledged }, () => [
    `Acknowledged "${acknowledged.code}". It needs a person again if it comes to concern more than this:`,
    ...acknowledged.subjects.map((subject) => `  ${describeSubject(subject)}`),
  ]);
  return Exit.Done;
}
