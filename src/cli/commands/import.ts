import { emptyImportResult, type ImportResult, importSources } from '../../archive/import/import.js';
import { sourceFor, sourcesIn } from '../../archive/import/sources.js';
import { isRecordName } from '../../archive/names.js';
import { usage } from '../../base/errors.js';
import { isDirectory } from '../../base/files.js';
import { count } from '../../base/text.js';
import { parseHashes } from '../../pki/digests.js';
import { timeOption } from '../arguments.js';
import { Exit, type GlobalOptions, nonZero, printResult, warn, warnAll, warnNotices } from '../output.js';
import { withArchive } from '../with-archive.js';

interface Options extends GlobalOptions {
  digest?: string[];
  keepUntil?: string;
}

export async function importRecords(options: Options, path: string, data: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  const keepUntil = timeOption('--keep-until', options.keepUntil, 'end');
  const isFolder = isDirectory(path);
  const [dataFolder, ...more] = data;
  if (isFolder && (more.length + digests.length > 0 || !isDirectory(dataFolder ?? path))) {
    throw usage('the records in a folder find their data by name; give at most the one folder that holds it');
  }
  const result = emptyImportResult();
  const sources = isFolder ? sourcesIn(path, result.failed, dataFolder) : [sourceFor(path, data, digests)];
  await withArchive(options, (archive) => importSources(archive, sources, result, keepUntil));

  const { failed, warnings } = result;
  warnNotices(failed);
  warnAll(
    warnings.map(
      ({ path: first, message, records }) => `${first}${records > 1 ? ` and ${records - 1} more` : ''}: ${message}`,
    ),
    'warning: ',
  );
  if (failed.length > 0 && data.some(isRecordName)) warn('to import several records, give their folder');
  printResult(
    options,
    result,
    () => summary(result, isFolder),
    (message) => ({ path: '', message, records: 0 }),
  );
  if (failed.length === 0) return Exit.Done;
  // One file that cannot be read is bad input. One that can, and is refused, is work that failed.
  return isFolder || failed[0]?.code === 'broken' || failed[0]?.code === 'signer-unknown' ? Exit.Failed : Exit.BadInput;
}

function summary({ imported, unchanged, failed, withoutData }: ImportResult, isFolder: boolean): string[] {
  if (imported + unchanged + failed.length === 0) return ['The folder holds no evidence record or timestamp.'];
  const counts = [
    `Imported ${count(imported, 'record')}`,
    ...nonZero({ 'without their data': withoutData.length, unchanged, failed: failed.length }),
  ];
  const next = [
    ...(isFolder && withoutData.length > 0
      ? ['If the data is in another folder, run "ersd import RECORDS DATA".']
      : []),
    ...(imported > 0 ? ['"ersd renew" renews what is due.'] : []),
  ];
  return [[`${counts.join(', ')}.`, ...next].join(' ')];
}
