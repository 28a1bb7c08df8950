import { type ImportResult, importSources } from '../../archive/import/import.js';
import { sourceFor, sourcesIn } from '../../archive/import/sources.js';
import { usage } from '../../base/errors.js';
import { statOrNothing } from '../../base/files.js';
import { count } from '../../base/text.js';
import { parseHashes } from '../../pki/digests.js';
import { timeOption } from '../arguments.js';
import { Exit, type GlobalOptions, printResult, warnNotices } from '../output.js';
import { withArchive } from '../with-archive.js';

interface Options extends GlobalOptions {
  digest?: string[];
  keepUntil?: string;
}

export async function importRecords(options: Options, path: string, data: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  const keepUntil = timeOption('--keep-until', options.keepUntil, 'end');
  const isFolder = statOrNothing(path)?.isDirectory() ?? false;
  if (isFolder && data.length + digests.length > 0) {
    throw usage('the records in a folder find their data by name; give data only with one record');
  }
  const result: ImportResult = { imported: 0, unchanged: 0, failed: [], warnings: [] };
  await withArchive(options, (archive) =>
    importSources(
      archive,
      isFolder ? sourcesIn(path, result.failed) : [sourceFor(path, data, digests)],
      result,
      keepUntil,
    ),
  );

  const { imported, unchanged, failed, warnings } = result;
  warnNotices(failed);
  warnNotices(warnings, 'warning: ');
  printResult(options, result, () => [
    `Imported ${count(imported, 'record')}${unchanged > 0 ? `, ${unchanged} unchanged` : ''}${failed.length > 0 ? `, ${failed.length} failed` : ''}.${imported > 0 ? ' "ersd renew" renews what is due.' : ''}`,
  ]);
  if (failed.length === 0) return Exit.Done;
  // One file that cannot be read is bad input. One that can, and is refused, is work that failed.
  return isFolder || failed[0]?.code === 'broken' || failed[0]?.code === 'signer-unknown' ? Exit.Failed : Exit.BadInput;
}
