import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { byteSize } from '../../base/text.js';
import { Exit, type GlobalOptions, printResult } from '../output.js';
import { withArchive } from '../with-archive.js';

export async function backup(options: GlobalOptions, target: string): Promise<number> {
  const file = resolve(target);
  await withArchive(options, ({ store }) => store.backUp(file));
  const bytes = statSync(file).size;
  printResult(options, { file, bytes }, () => [
    `Wrote ${byteSize(bytes)} to ${file}. To restore it, name it as "database" in the configuration.`,
  ]);
  return Exit.Done;
}
