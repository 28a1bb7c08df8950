import { hashingOf, presentData } from '../../../archive/add/present.js';
import { hashGivenFiles } from '../../../archive/given-data.js';
import { findRecord } from '../../../archive/lookup/find.js';
import { count } from '../../../base/text.js';
import { Exit, type GlobalOptions, printResult } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function presentFiles(options: GlobalOptions, reference: string, paths: string[]): Promise<number> {
  const missing = await withArchive(options, async (archive) => {
    const record = findRecord(archive, reference);
    const objects = await hashGivenFiles(archive.storage, paths, hashingOf(archive, record));
    return Math.min(...objects.map((object) => presentData(archive, record, object)));
  });
  const next =
    missing > 0
      ? `${count(missing, 'object')} of the group still to be presented.`
      : 'The next hash-tree renewal of this record can go ahead.';
  printResult(options, { missing }, () => [`The data matches, and was not kept. ${next}`]);
  return Exit.Done;
}
