// Storage that takes 5 ms for each open, stat and listing, beside a plain script with 32 readers.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Archive, against, check, env, here, makeFiles, SCRATCH, scaled, timed, whole } from './harness.js';

const FILES = scaled(20_000);
const PLAIN = `const fs = require('node:fs/promises');
const [, folder, work] = process.argv;
(async () => {
  const entries = await fs.readdir(folder, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).map((entry) => entry.parentPath + '/' + entry.name);
  await Promise.all(Array.from({ length: 32 }, async () => {
    for (let file; (file = files.pop()); ) {
      if (work === 'stat') await fs.stat(file);
      else require('node:crypto').hash('sha256', await fs.readFile(file));
    }
  }));
})();`;

export function slowStorage() {
  const [folder, shim] = [join(SCRATCH, 'slow'), join(SCRATCH, 'shim.so')];
  makeFiles('slow', FILES, 4096);
  timed('cc', ['-shared', '-fPIC', '-o', shim, here('../test/support/storage-shim.c'), '-ldl']);
  Object.assign(env, { LD_PRELOAD: shim, SHIM_DIR: folder, SHIM_DELAY: '5000' });
  const plain = (work) => timed('env', ['UV_THREADPOOL_SIZE=32', process.execPath, '-e', PLAIN, folder, work]).seconds;
  const [reading, looking] = [plain('read'), plain('stat')];
  const archive = new Archive();
  const watching = new Archive({ database: join(archive.folder, 'ersd.db'), watch: [folder] });
  for (const [work, result, field, reference] of [
    ['`add`', archive.run('slow add', 'add', folder), 'added', reading],
    ['Hash-tree renewal', archive.run('slow renewal', 'renew', '--force', 'hash-tree'), 'hashTreeRenewed', reading],
    ['`audit`', archive.run('slow audit', 'audit'), 'checked', reading],
    ['A rescan', watching.run('slow rescan', 'renew'), undefined, looking],
  ]) {
    check(!field || result.json[field] === FILES, 'all files are taken');
    against(`${work}, ${whole(FILES)} files at 5 ms a call`, result.seconds, reference, 2, 'the script');
  }
  env.LD_PRELOAD = '';
  rmSync(folder, { recursive: true });
}
