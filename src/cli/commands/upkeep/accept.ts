import type { Acceptance } from '../../../archive/decisions/accept.js';
import { accept } from '../../../archive/decisions/accept.js';
import { acceptSignatures, namesId } from '../../../archive/decisions/accept-signatures.js';
import { count } from '../../../base/text.js';
import { type DecidingOptions, requestOf } from '../../deciding.js';
import { caution, Exit, printResult } from '../../output.js';
import { withArchive } from '../../with-archive.js';

const NOTHING: Acceptance = { accepted: 0, withoutData: [], warnings: [] };

export async function acceptLosses(
  options: DecidingOptions & { signatures?: boolean },
  words: string[],
): Promise<number> {
  const { dryRun } = options;
  const request = requestOf(options);
  const { accepted, withoutData, warnings, signatures } = await withArchive(options, async (archive) => {
    const paths = options.signatures ? [] : words.filter((word) => !namesId(word));
    // The signatures go first, since a path has no record left once its removal is accepted.
    const signatures =
      archive.config.signatures || paths.length < words.length ? acceptSignatures(archive, words, request) : undefined;
    return { ...(paths.length > 0 ? await accept(archive, paths, request) : NOTHING), signatures };
  });
  caution(warnings);
  const json = {
    accepted,
    withoutData: withoutData.map(({ id, path }) => ({ id: String(id), path })),
    ...(signatures !== undefined && { signatures }),
    ...(dryRun && { dryRun }),
  };
  printResult(options, json, () => {
    const what = [
      ...(accepted > 0 ? [`the change or removal of ${count(accepted, 'file')}`] : []),
      ...(signatures ? [`the problems with the signatures of ${count(signatures, 'record')}`] : []),
    ].join(', and ');
    if (!what)
      return [options.signatures ? 'No signature there has a problem.' : 'Nothing there has been changed or removed.'];
    if (!dryRun) return [`Accepted ${what}.${accepted > 0 ? ' The old proofs are kept.' : ''}`];
    return [
      `This would accept ${what}. Nothing was changed.`,
      ...withoutData.map(({ id, path }) => `Record ${id} would go without its data, ${path}.`),
    ];
  });
  return Exit.Done;
}
