import { parseBackupName } from '../../../archive/backup/folder.js';
import { recheckOtherBackups } from '../../../archive/backup/others.js';
import { headOf } from '../../../archive/evidence-files.js';
import { anyStillLacking } from '../../../archive/export/existing.js';
import { importDatabase } from '../../../archive/import/database.js';
import { emptyImportResult, type ImportResult, importSources } from '../../../archive/import/import.js';
import { describeNotImported, forgetImportedExports } from '../../../archive/import/not-imported.js';
import { type Source, sourceFor, sourcesIn } from '../../../archive/import/sources.js';
import { isRecordName } from '../../../archive/names.js';
import { usage } from '../../../base/errors.js';
import { namesIn } from '../../../base/files.js';
import { count } from '../../../base/text.js';
import { type Hashes, parseHashes } from '../../../pki/digests.js';
import { resolveTyped } from '../../../storage/location.js';
import { isFailure, type Storage } from '../../../storage/storage.js';
import { looksLikeDatabase } from '../../../store/sqlite/backup-file.js';
import { timeOption } from '../../arguments.js';
import { currentUser } from '../../deciding.js';
import { caution, Exit, type GlobalOptions, nonZero, printResult, warn, warnAll, warnNotices } from '../../output.js';
import { withArchiveForAdding } from '../../with-archive.js';

interface Options extends GlobalOptions {
  digest?: string[];
  keepUntil?: string;
}

export async function importRecords(options: Options, path: string, data: string[]): Promise<number> {
  const digests = (options.digest ?? []).map(parseHashes);
  const keepUntil = timeOption('--keep-until', options.keepUntil, 'end');
  const result = emptyImportResult();
  const isFolder = await withArchiveForAdding(options, async (archive) => {
    const location = resolveTyped(path);
    if (await headOf(archive.storage, location).then(looksLikeDatabase, () => false)) {
      if (data.length + digests.length > 0 || keepUntil !== undefined) {
        throw usage('a database knows its data and its keep-until days; give one database, and nothing else with it');
      }
      await importDatabase(archive, location, result, { by: currentUser() });
      caution((await recheckOtherBackups(archive)).map(describeNotImported));
      return true;
    }
    const { many, sources } = await sourcesFor(archive.storage, path, data, digests, result);
    await importSources(archive, sources, result, keepUntil);
    if (many && !(await anyStillLacking(archive, result.failed))) forgetImportedExports(archive, location);
    return many;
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

async function sourcesFor(
  storage: Storage,
  path: string,
  data: string[],
  digests: Hashes[],
  { failed }: ImportResult,
): Promise<{ many: boolean; sources: AsyncIterable<Source[]> | Source[][] }> {
  const [dataFolder = path, ...more] = data;
  const [many, inOne] = (await storage.folders([path, dataFolder].map(resolveTyped))).map((found) => !isFailure(found));
  if (!many) return { many: false, sources: [[await sourceFor(storage, path, data, digests)]] };
  if (more.length + digests.length > 0 || !inOne) {
    throw usage('the records in a folder find their data by name; give at most the one folder that holds it');
  }
  if (namesIn(path).some(parseBackupName))
    caution([`${path} holds backups, which are imported one by one; name the file`]);
  return { many, sources: sourcesIn(storage, path, failed, dataFolder) };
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
