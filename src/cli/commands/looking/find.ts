import { idsWithDigest, idsWithFiles, summariesOf } from '../../../archive/lookup/by-content.js';
import { usage } from '../../../base/errors.js';
import { parseHashes } from '../../../pki/digests.js';
import { caution, Exit, type GlobalOptions, printResult } from '../../output.js';
import { recordHeading, recordLines } from '../../record-lines.js';
import { withArchive } from '../../with-archive.js';

export async function find(options: GlobalOptions & { digest?: string[] }, paths: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  if (paths.length + digests.length === 0) throw usage('give a file to look for, or --digest');
  const records = await withArchive(options, async (archive) => {
    const ids = [
      ...(await idsWithFiles(archive, paths)),
      ...digests.flatMap((hashes) => idsWithDigest(archive, hashes)),
    ];
    const inUse = ids.length === 0 && paths.length === 0 ? archive.store.contents.hashingInUse('all').digests : [];
    const notGiven = inUse.filter((digest) => digests.some((hashes) => !hashes[digest]));
    if (notGiven.length > 0)
      caution([`some records are known by ${notGiven.join(' or ')}; give that digest, or the file itself`]);
    return summariesOf(archive, ids);
  });
  const width = records.reduce((widest, { id }) => Math.max(widest, id.length), 2);
  printResult(options, { records }, () =>
    records.length === 0
      ? ['No record covers that content.']
      : [recordHeading(width), ...records.flatMap((record) => recordLines(record, width))],
  );
  return records.length > 0 ? Exit.Done : Exit.Failed;
}
