import { backUpAndRotate, backUpOnce } from '../../archive/backup/schedule.js';
import { usage } from '../../base/errors.js';
import { byteSize, count } from '../../base/text.js';
import { resolveTyped } from '../../objects/location.js';
import { Exit, type GlobalOptions, printResult, warnAll, warnNotices } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function backup(options: GlobalOptions, target: string | undefined): Promise<number> {
  const { file, bytes, checked, damage, failed } = await withArchive(options, async (archive) => {
    if (target !== undefined) return backUpOnce(archive, resolveTyped(target));
    if (!archive.config.backup) throw usage(`give a file, or set "backup" in ${archive.config.file}`);
    return backUpAndRotate(archive, archive.config.backup);
  });
  warnNotices(failed, 'upload not copied: ');

  warnAll(damage, `${file}: `);
  printResult(options, { file, bytes, checked, damage, failed }, () => [
    `Wrote ${byteSize(bytes)} to ${file}, and checked ${count(checked, 'record')} in it.`,
    damage.length > 0
      ? 'The archive is damaged, and so is this copy. Keep your older backups, and run "ersd audit".'
      : '"ersd restore" puts a backup in place.',
  ]);
  return damage.length + failed.length > 0 ? Exit.Failed : Exit.Done;
}
