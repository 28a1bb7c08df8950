// An archive that lives: a renamed folder, and retention by folder.
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Archive, check, makeFiles, report, SCRATCH, scaled, seconds, settle, whole } from './harness.js';

const FILES = scaled(100_000);

export function moves() {
  const top = join(SCRATCH, 'moving');
  makeFiles('moving/before', FILES, 4096);
  const archive = new Archive({ watch: [top], watchSettle: '0s' });
  archive.run('watch', 'renew');
  renameSync(join(top, 'before'), join(top, 'after'));
  settle();
  const { seconds: took, json } = archive.run('following a folder', 'renew');
  check(json.moved === FILES, 'all records follow');
  report(
    `Following a renamed folder of ${whole(FILES)} files`,
    `${seconds(took)}, ${json.tsaRequests} timestamps`,
    '',
    'no timestamp',
    json.tsaRequests === 0,
  );
  const backup = archive.run('backup', 'backup', 'copy.db');
  report(`\`backup\`, ${whole(FILES)} records`, seconds(backup.seconds), '', '');
  for (const [name, ...rest] of [['keep', '2090-01-01'], ['delete'], ['undelete'], ['delete', '--now']]) {
    const result = archive.run(name, name, top, ...rest, '--recursive');
    check(result.json.ids.length === FILES, 'all records are taken');
    const command = [name, ...rest.filter((word) => word.startsWith('--'))].join(' ');
    report(
      `\`${command} --recursive\`, ${whole(FILES)} records`,
      seconds(result.seconds),
      '',
      'seconds',
      result.seconds < 10,
    );
  }
  rmSync(top, { recursive: true });
}
