// Tries the watched folders and buckets, the backup folder and the workers.

import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { zip } from '../../base/collections.js';
import { causeOf, ErsdError, type Notice, REFUSED } from '../../base/errors.js';
import { temporaryBeside, writeAtomically } from '../../base/files.js';
import { count, someOf } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import { pathOf } from '../../storage/location.js';
import { evenPages } from '../../storage/pipeline.js';
import type { Storage } from '../../storage/storage.js';
import { type FoundFile, isFailure } from '../../storage/storage.js';
import type { Check } from '../../store/operations/state.js';
import { findFiles } from '../add/find-files.js';
import { emptyAddResult } from '../add/result.js';
import { checkAnswers, withBackupFolder } from '../backup/open-folder.js';
import { Reconciliation } from '../tracking/reconciliation.js';
import { attempt, passed } from './check.js';

/** `doctor` tries at most this many files of a watched folder. A pass checks the rest. */
const MOST_FILES = 100_000;

export async function checkWatched(archive: Archive): Promise<Check[]> {
  const checks: Check[] = [];
  for (const { path } of archive.config.watch) {
    const remedy = 'Mount it or mend its settings, or leave out with "exclude" what cannot be read.';
    checks.push(await attempt(`watch ${path}`, remedy, () => tryWatched(archive, path)));
  }
  return checks;
}

async function tryWatched(archive: Archive, root: string): Promise<string> {
  const result = emptyAddResult();
  let files = 0;
  for await (const page of evenPages(
    findFiles(archive, new Reconciliation(archive, { roots: [root], watching: true }), result),
  )) {
    result.failed.push(...(await unreadableAmong(archive.storage, page)));
    files += page.length;
    if (files >= MOST_FILES) break;
  }
  const causes = result.failed.map(({ path, message }) => `${path}: ${message}`);
  if (causes.length > 0) throw new ErsdError('unreadable', someOf(causes, 3));
  if (files > 0) return `${files >= MOST_FILES ? 'The first ' : ''}${count(files, 'file')} can be read.`;
  const expected = archive.store.files.recordsUnder(root).length;
  if (expected > 0) throw new ErsdError('unreadable', `${root}: it has no files, but ${count(expected, 'record')}`);
  return 'It can be listed, and has no files yet.';
}

/** A stat shows a file's rights. Whether a share or a bucket gives out any data shows only in a read. */
async function unreadableAmong(storage: Storage, page: FoundFile[]): Promise<Notice[]> {
  const unseen = page.filter(({ stat }) => !stat).map(({ path }) => path);
  const closed = zip(unseen, await storage.stat(unseen)).flatMap(([path, stat]) =>
    isFailure(stat) || stat.isClosed ? { path, message: isFailure(stat) ? stat.message : REFUSED } : [],
  );
  const sample = page.find(({ path, cold }) => !cold && !closed.some((each) => each.path === path));
  const [read] = sample ? await storage.read([{ path: sample.path, from: 0, limit: 1 }]) : [];
  return sample && read && isFailure(read) ? [...closed, { path: sample.path, message: read.message }] : closed;
}

export async function checkBackup(archive: Pick<Archive, 'config' | 'storage' | 'signal' | 'store'>): Promise<Check> {
  const folder = archive.config.backup?.to;
  if (folder === undefined)
    return passed(
      'backup',
      'None is set up, and the database is the only copy of every proof. Run "ersd init --backup DIR".',
    );
  const remedy = `Mount its disk, or mend the bucket's settings. Under systemd, "ersd init --backup DIR" lets the service write there.`;
  return attempt('backup', remedy, async () => {
    await checkAnswers(archive, folder);
    await withBackupFolder(archive, folder, async (backupFolder) => {
      const { last } = archive.store.state.get('backup') ?? {};
      if (last) backupFolder.checkDiskIsThere(folder, last, false);
      const draft = temporaryBeside(join(backupFolder.draftsFor(folder), 'probe'));
      const probe = pathOf({ folder, name: basename(temporaryBeside(draft)) });
      try {
        writeAtomically(draft, 'a test');
        await backupFolder.put(draft, probe);
      } catch (error) {
        throw new ErsdError('unwritable', causeOf(error).replace(draft, folder).replace(probe, folder));
      } finally {
        rmSync(draft, { force: true });
      }
      await backupFolder.namesIn(folder);
      await backupFolder.remove([probe]);
    });
    return `A file was written to ${folder}, and removed.`;
  });
}

export async function checkWorkers({ config: { workers } }: Pick<Archive, 'config'>): Promise<Check[]> {
  if (!workers) return [];
  const remedy = 'Check "workers" in the configuration, and "journalctl -u ersd-worker" on their hosts.';
  const check = await attempt('workers', remedy, async () => {
    const { countWorkers } = await import('../../storage/workers/count.js');
    const { alive, resting, refused, error } = await countWorkers(workers);
    if (error) throw new ErsdError('workers', error);
    if (refused.length > 0)
      throw new ErsdError('workers', `${count(refused.length, 'worker')} of another version refused`);
    if (resting > 0) throw new ErsdError('workers', `${count(resting, 'worker')} could read nothing of a job`);
    if (alive === 0) throw new ErsdError('workers', 'no worker is alive');
    return `${count(alive, 'worker')} alive.`;
  });
  return [check];
}
