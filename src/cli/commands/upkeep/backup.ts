import { checkOtherBackups, shareBackupFolder } from '../../../archive/backup/others.js';
import { backUpAndRotate, backUpOnce } from '../../../archive/backup/schedule.js';
import { describeNotImported } from '../../../archive/import/not-imported.js';
import { usage } from '../../../base/errors.js';
import { byteSize, count } from '../../../base/text.js';
import { resolveTyped } from '../../../storage/location.js';
import { currentUser } from '../../deciding.js';
import { caution, Exit, type GlobalOptions, printResult, warnAll, warnNotices } from '../../output.js';
import { withArchive } from '../../with-archive.js';

export async function backup(
  options: GlobalOptions & { shared?: boolean },
  target: string | undefined,
): Promise<number> {
  if (options.shared) return share(options, target);
  const {
    file,
    bytes,
    checked,
    damage,
    failed,
    warnings = [],
  } = await withArchive(options, async (archive) => {
    if (target !== undefined) return backUpOnce(archive, resolveTyped(target));
    if (!archive.config.backup) throw usage(`give a file, or set "backup" in ${archive.config.file}`);
    caution((await checkOtherBackups(archive)).map(describeNotImported));
    return backUpAndRotate(archive, archive.config.backup);
  });
  warnNotices(failed, 'upload not copied: ');
  caution(warnings);
  warnAll(damage, `${file}: `);
  printResult(options, { file, bytes, checked, damage, failed }, () => [
    `Wrote ${byteSize(bytes)} to ${file}, and checked ${count(checked, 'record')} in it.`,
    damage.length > 0
      ? 'The archive is damaged, and so is this copy. Keep your older backups, and run "ersd audit".'
      : '"ersd restore" puts a backup in place.',
  ]);
  return damage.length + failed.length > 0 ? Exit.Failed : Exit.Done;
}

async function share(options: GlobalOptions, target: string | undefined): Promise<number> {
  const shared = await withArchive(options, async (archive) => {
    const archives = await shareBackupFolder(archive, target && resolveTyped(target), { by: currentUser() });
    caution((await checkOtherBackups(archive)).map(describeNotImported));
    return archives;
  });
  printResult(options, { shared }, () => [
    shared.length > 0
      ? `Noted that the backup folder is shared with ${count(shared.length, 'other archive')}, whose copies are left alone.`
      : "Nothing was noted. An archive that has proofs of this one's files is taken only if you name its copy.",
  ]);
  return Exit.Done;
}
