import { accept } from '../../../archive/decisions/accept.js';
import { count } from '../../../base/text.js';
import { type DecidingOptions, requestOf } from '../../deciding.js';
import { caution, Exit, printResult } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function acceptLosses(options: DecidingOptions, paths: string[]): Promise<number> {
  const { dryRun } = options;
  const request = requestOf(options);
  const { accepted, withoutData, warnings } = await withArchive(options, (archive) => accept(archive, paths, request));
  caution(warnings);
  const json = {
    accepted,
    withoutData: withoutData.map(({ id, path }) => ({ id: String(id), path })),
    ...(dryRun && { dryRun }),
  };
  printResult(options, json, () => {
    if (accepted === 0) return ['Nothing there has been changed or removed.'];
    const what = `the change or removal of ${count(accepted, 'file')}`;
    if (!dryRun) return [`Accepted ${what}. The old proofs are kept.`];
    return [
      `This would accept ${what}. Nothing was changed.`,
      ...withoutData.map(({ id, path }) => `Record ${id} would go without its data, ${path}.`),
    ];
  });
  return Exit.Done;
}
