import { relocate } from '../../../archive/decisions/relocate.js';
import { count } from '../../../base/text.js';
import { type DecidingOptions, requestOf } from '../../deciding.js';
import { caution, Exit, printResult } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function move(options: DecidingOptions, from: string, to: string): Promise<number> {
  const { dryRun } = options;
  const request = requestOf(options);
  const { relocated, unmatched, warnings } = await withArchive(options, (archive) =>
    relocate(archive, from, to, request),
  );
  caution(warnings);
  const what = `the path of ${count(relocated, 'object')}`;
  printResult(options, { relocated, unmatched, ...(dryRun && { dryRun }) }, () => {
    if (dryRun)
      return [
        `This would change ${what}. Nothing was changed.`,
        ...unmatched.map((path) => `${path} would be missing or different.`),
      ];
    return [
      relocated > 0
        ? `Changed ${what}. Update "watch" if it names the old place, then run "ersd audit".`
        : 'Nothing was changed.',
    ];
  });
  return relocated > 0 ? Exit.Done : Exit.Failed;
}
