// Examines a backup that this database did not make for proofs that the archive lacks.

import { hostname } from 'node:os';
import { zip } from '../../base/collections.js';
import { causeOf } from '../../base/errors.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { isFailure } from '../../storage/storage.js';
import { unlessDamaged } from '../../store/damage.js';
import type { FileSample, OtherBackup } from '../../store/operations/state.js';
import { type Summary, summaryOf } from '../../store/sqlite/backup-file.js';
import type { Store } from '../../store/store.js';
import { compare } from '../import/comparison.js';
import { keptLongerIn, unknownEntries } from '../import/decisions.js';
import { watchedFolderOf } from '../tracking/rules.js';
import type { Backup } from './catalogue.js';
import { withStore } from './copy.js';

/** How many lacking records are sampled, to tell this archive's predecessor from one that only shares the folder. */
const SAMPLE = 200;

export interface Examination extends OtherBackup {
  /** Whether some records that this archive lacks are damaged in the copy. */
  isPartial?: boolean;
  sample?: FileSample;
}

/** Also sets `backup.summary`. Throws if the copy cannot be fetched. */
export function examine(archive: Archive, backupFolder: BackupFolder, backup: Backup): Promise<Examination> {
  const whose = { archive: backup.archive };
  if (backup.summary && hasNothingToImport(archive, backup.summary)) return Promise.resolve({ ...whose, lacking: 0 });
  return backupFolder.withLocal(backup.path, async (local) => {
    try {
      const summary = summaryOf(local);
      const found = hasNothingToImport(archive, summary)
        ? { lacking: 0 }
        : await withStore(local, (other) => lackingIn(archive, other));
      backup.summary = summary;
      const { madeBy } = summary;
      return { ...whose, ...found, home: madeBy && `${madeBy.database} on ${madeBy.host}` };
    } catch (error) {
      archive.signal?.throwIfAborted();
      return { ...whose, lacking: 0, failure: causeOf(error).replace(`${local}: `, '') };
    }
  });
}

function hasNothingToImport(archive: Pick<Archive, 'config' | 'store'>, summary: Summary): boolean {
  const { store } = archive;
  // The archive of an earlier release has only gone on from where its backups stand.
  const isEarlierSelf =
    !summary.madeBy && summary.archive === store.identity() && store.blobs.has(summary.lastToken ?? '');
  return isNeighbour(archive.config, summary) || (isEarlierSelf && summary.lastRecordId < store.records.nextId());
}

async function lackingIn(archive: Archive, other: Store): Promise<Examination> {
  const { store } = archive;
  const { unknown, needed, underDamage, matches, damaged } = await compare(archive, other);
  const entries = new Set(unknownEntries(store, other).map(({ id }) => id));
  const holds = unlessDamaged(() => other.holds.among(other.holds.recordIds())) ?? [];
  const deleted = new Set(unlessDamaged(() => other.bin.recordIds()));
  const held = holds.filter(({ entryId }) => entries.has(entryId)).map(({ recordId }) => recordId);
  const all = new Set([...unknown, ...needed, ...underDamage, ...held, ...keptLongerIn(other, store, matches).keys()]);
  const ids = [...all].filter((id) => !deleted.has(id));
  const some = ids.filter((_, at) => at % Math.ceil(ids.length / SAMPLE) === 0);
  const sample = (unlessDamaged(() => other.records.among(some)) ?? [])
    .flatMap((record) => record.objects.slice(0, 1))
    .flatMap(({ path, size }) => (path ? { path, size } : []));
  const isRelated = matches.length > 0 || (await hasOwnFiles(archive, sample));
  return { lacking: ids.length, isRelated, isPartial: damaged.length > 0, sample };
}

export async function hasOwnFiles(
  { store, config, storage }: Pick<Archive, 'config' | 'storage' | 'store'>,
  sample: FileSample,
): Promise<boolean> {
  const files = sample.filter(({ path }) => watchedFolderOf(config, path) || store.files.recordsAt(path).length > 0);
  const stats = files.length > 0 ? await storage.stat(files.map(({ path }) => path)) : [];
  return zip(files, stats).some(([{ size }, stat]) => !isFailure(stat) && stat.size === size);
}

/** Another archive that runs on this host, by a configuration of its own, is no predecessor of this one. */
function isNeighbour(config: Config, summary: Summary): boolean {
  return (
    summary.madeBy?.configuration !== config.file &&
    summary.madeBy?.database !== config.database &&
    isStillThere(summary)
  );
}

/** Whether the database that a backup was made of is still at its path on this host. */
export function isStillThere({ archive, madeBy }: Summary): boolean {
  try {
    return madeBy?.host === hostname() && summaryOf(madeBy.database).archive === archive;
  } catch {
    return false;
  }
}
