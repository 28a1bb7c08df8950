import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { backUp } from '../../archive/backup.js';
import { byteSize, count } from '../../base/text.js';
import { Exit, type GlobalOptions, printResult, warnAll } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function backup(options: GlobalOptions, target: string): Promise<number> {
  const file = resolve(target);
  const { checked, damage } = await withArchive(options, (archive) => backUp(archive, file));
  const bytes = statSync(file).size;
  warnAll(damage, `${file}: `);
  printResult(options, { file, bytes, checked, damage }, () => [
    `Wrote ${byteSize(bytes)} to ${file}, and checked ${count(checked, 'record')} in it.`,
    damage.length > 0
      ? 'The archive is damaged, and so is this copy. Keep your older backups, and run "ersd audit".'
      : 'To restore it, name it as "database" in the configuration.',
  ]);
  return damage.length > 0 ? Exit.Failed : Exit.Done;
}
