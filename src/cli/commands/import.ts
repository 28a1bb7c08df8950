import { emptyImportResult, type ImportResult, importSources } from '../../archive/import/import.js';
import { sourceFor, sourcesIn } from '../../archive/import/sources.js';
import { isRecordName } from '../../archive/names.js';
import { usage } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { resolveTyped } from '../../objects/location.js';
import { isFailure } from '../../objects/storage.js';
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
  const result = emptyImportResult();
  const isFolder = await withArchive(options, async (archive) => {
    const { objects } = archive;
    const [dataFolder = path, ...more] = data;
    const [many, inOne] = (await objects.folders([path, dataFolder].map(resolveTyped))).map(
      (found) => !isFailure(found),
    );
    if (many && (more.length + digests.length > 0 || !inOne)) {
      throw usage('the records in a folder find their data by name; give at most the one folder that holds it');
    }
    const sources = many
      ? sourcesIn(objects, path, result.failed, dataFolder)
      : [[await sourceFor(objects, path, data, digests)]];
    await importSources(archive, sources, result, keepUntil);
    return many === true;
  });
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
