import { accept } from '../../archive/manage.js';
import { count } from '../../base/text.js';
import { Exit, type GlobalOptions, printResult } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function acceptLosses(options: GlobalOptions, paths: string[]): Promise<number> {
  const accepted = await withArchive(options, (archive) => accept(archive, paths));
  printResult(options, { accepted }, () => [
    accepted === 0
      ? 'Nothing there has been changed or removed.'
      : `Accepted the change or removal of ${count(accepted, 'file')}. The old proofs are kept.`,
  ]);
  return Exit.Done;
}
