// The copies in the backup folder that this database did not make. They are never removed, and one that has proofs
// which the archive lacks needs a person: a host may have been set up again, and have started with an empty database.

import { groupBy, partition } from '../../base/collections.js';
import { causeOf, usage } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { locate, pathOf } from '../../storage/location.js';
import type { Author } from '../../store/operations/log.js';
import type { NotImported, OtherBackup, OtherBackups } from '../../store/operations/state.js';
import type { Summary } from '../../store/sqlite/backup-file.js';
import { isExport, noteNotImported } from '../import/not-imported.js';
import { type Backup, catalogue } from './catalogue.js';
import { type Examination, examine, hasOwnFiles } from './examination.js';
import { parseBackupName, stemOf } from './folder.js';
import { checkAnswers, withBackupFolder } from './open-folder.js';

const isBackup = (known: NotImported): boolean => !isExport(known);

/** Each copy is read once. A folder that does not answer changes nothing, since the backup itself reports that. */
export async function checkOtherBackups(archive: Archive): Promise<NotImported[]> {
  const { store, config, log, signal } = archive;
  const folder = config.backup?.to;
  try {
    if (folder === undefined) noteNotImported(archive, isBackup);
    else
      await checkAnswers(archive, folder).then(() =>
        withBackupFolder(archive, folder, (backupFolder) => examineAll(archive, backupFolder, folder)),
      );
  } catch (error) {
    signal?.throwIfAborted();
    log.warn({ cause: causeOf(error) }, 'the other copies in the backup folder could not be examined');
  }
  return (store.state.get('notImported') ?? []).filter(isBackup);
}

/** Commands call this, so that an archive which has started empty says so before its first pass. */
export async function checkBeforeFirstBackup(archive: Archive): Promise<NotImported[]> {
  return archive.config.backup && !archive.store.state.get('backup')?.last ? checkOtherBackups(archive) : [];
}

/**
 * Examines again, after an import, the archives whose copies had proofs that this one lacked. They may have no more, or
 * have them in another copy.
 */
export function recheckOtherBackups(archive: Archive): Promise<NotImported[]> {
  const { state } = archive.store;
  const known = state.get('otherBackups');
  const all = Object.entries(known?.examined ?? {});
  const open = new Set(all.flatMap(([name, each]) => (each.lacking > 0 ? (each.archive ?? name) : [])));
  const unchanged = all.filter(([name, each]) => !open.has(each.archive ?? name));
  if (known) state.set('otherBackups', { ...known, examined: Object.fromEntries(unchanged) });
  return checkOtherBackups(archive);
}

/**
 * Notes that the other archives whose copies are in the folder now are meant to be there, and returns their identities.
 * One with proofs of this archive's files is more likely its predecessor, and is taken only if `named` is its copy.
 */
export async function shareBackupFolder(
  archive: Archive,
  named: string | undefined,
  { by, reason }: Author,
): Promise<string[]> {
  const { store, config, clock } = archive;
  if (!config.backup) throw usage(`no folder is named under "backup" in ${config.file}`);
  await recheckOtherBackups(archive);
  const known = store.state.get('otherBackups');
  const others = Object.entries(known?.examined ?? {}).filter(([, each]) => each.archive !== store.identity());
  const chosen = others.filter(([name, { lacking, isRelated }]) =>
    named === undefined ? lacking > 0 && !isRelated : name === locate(named).name,
  );
  if (named !== undefined && chosen.length === 0)
    throw usage(`${named}: it is no copy of another archive in ${config.backup.to}`);
  const archives = [...new Set(chosen.map(([name, each]) => each.archive ?? name))].filter(
    (id) => !known?.shared.includes(id),
  );
  if (!known || archives.length === 0) return [];
  store.transaction(() => {
    store.state.set('otherBackups', { ...known, shared: [...known.shared, ...archives] });
    store.log.add({ by, reason, time: clock.now(), action: 'share-backups', details: { archives } });
  });
  return archives;
}

async function examineAll(archive: Archive, backupFolder: BackupFolder, folder: string): Promise<void> {
  const { store } = archive;
  const names = await backupFolder.namesIn(folder);
  const before = store.state.get('otherBackups');
  // An empty folder is more likely a disk that is not mounted than an answer.
  if (names.length === 0 && (before?.folder ?? folder) === folder) return;
  const own = new Set(store.backups.all().map(({ name }) => name));
  const { examined, strangers } = await withoutRelatedArchives(archive, before);
  const earlier = before?.folder === folder ? examined : {};
  const [unchanged, fresh] = partition(
    names.filter((name) => parseBackupName(name) && !own.has(name)),
    (name) => earlier[name] !== undefined && earlier[name].failure === undefined,
  );
  const known: OtherBackups = { folder, shared: before?.shared ?? [], strangers, examined: {} };
  for (const name of unchanged) known.examined[name] = { lacking: 0, ...earlier[name] };

  const { backups, unreadable } = await catalogue(
    backupFolder,
    fresh.map((name) => pathOf({ folder, name })),
  );
  for (const alike of groupBy(backups, (backup) => backup.archive).values())
    await examineArchive(archive, backupFolder, known, alike);
  // An archive that was upgraded has copies of its own under such names.
  const wasUpgraded = (store.state.get('lastStampBeforeLog') ?? 0) > 0;
  for (const { path, message } of wasUpgraded ? [] : unreadable)
    known.examined[locate(path).name] = { lacking: 0, failure: message };
  if (JSON.stringify(known) !== JSON.stringify(before)) store.state.set('otherBackups', known);
  noteNotImported(archive, isBackup, findingsIn(known, store.identity()));
}

/** Forgets what was known of an archive that seemed unrelated, but whose files have turned up here since. */
async function withoutRelatedArchives(
  archive: Pick<Archive, 'config' | 'storage' | 'store'>,
  known?: OtherBackups,
): Promise<Pick<OtherBackups, 'examined' | 'strangers'>> {
  const strangers = { ...known?.strangers };
  let examined = Object.entries(known?.examined ?? {});
  for (const [whose, sample] of Object.entries(strangers)) {
    if (!(await hasOwnFiles(archive, sample))) continue;
    delete strangers[whose];
    examined = examined.filter(([, each]) => each.archive !== whose);
  }
  return { examined: Object.fromEntries(examined), strangers };
}

/**
 * Another archive's sound copy supersedes the copies that it descends from. After a restore, those are not all the
 * earlier ones.
 */
async function examineArchive(
  archive: Archive,
  backupFolder: BackupFolder,
  known: OtherBackups,
  backups: [Backup, ...Backup[]],
): Promise<void> {
  const [{ archive: whose }] = backups;
  const isOther = whose !== undefined && whose !== archive.store.identity();
  const soundCopies: Summary[] = [];
  const isSuperseded = (name: string): boolean =>
    soundCopies.some(({ ancestors }) => ancestors.includes(name) || parseBackupName(name)?.number === undefined);
  const earlier = Object.entries(known.examined).filter(([, each]) => each.archive === whose);
  for (const backup of backups) {
    const { name } = locate(backup.path);
    const isSkipped = sharesFolder(known, whose ?? name) || isSuperseded(name);
    const {
      isPartial,
      sample = [],
      ...found
    }: Examination = isSkipped ? { archive: whose, lacking: 0 } : await examine(archive, backupFolder, backup);
    known.examined[name] = found;
    if (isSkipped || !isOther || !backup.summary || found.failure) continue;
    if (!isDamaged(name) && !isPartial) soundCopies.push(backup.summary);
    if (isUnrelatedArchive(archive, name, found)) known.strangers[whose] = sample;
  }
  const ancestors = soundCopies.flatMap((copy) => copy.ancestors);
  for (const [, each] of earlier.filter(([name]) => ancestors.includes(name))) each.lacking = 0;
}

/**
 * Archives whose databases have different names may share a folder. An archive without a backup of its own yet is
 * warned all the same.
 */
function isUnrelatedArchive(
  { store, config }: Pick<Archive, 'config' | 'store'>,
  name: string,
  { lacking, isRelated }: OtherBackup,
): boolean {
  const isEstablished = store.state.get('backup')?.last !== undefined;
  return lacking > 0 && !isRelated && isEstablished && parseBackupName(name)?.stem !== stemOf(config);
}

function sharesFolder({ shared, strangers }: OtherBackups, archive: string): boolean {
  return shared.includes(archive) || archive in strangers;
}

function isDamaged(name: string): boolean {
  return /-damaged(-\w+)?\.db$/.test(name);
}

function findingsIn(known: OtherBackups, identity: string): NotImported[] {
  const { folder, examined } = known;
  return Object.entries(examined)
    .filter(([name, { lacking, failure }]) => lacking > 0 || (failure && !isDamaged(name)))
    .filter(([name, { archive }]) => !sharesFolder(known, archive ?? name))
    .sort(([, a], [, b]) => Number(b.isRelated ?? false) - Number(a.isRelated ?? false) || b.lacking - a.lacking)
    .map(([name, { archive, lacking, failure, home }]): NotImported => {
      const common = { path: pathOf({ folder, name }), records: lacking };
      if (failure) return { kind: 'unreadable', ...common, detail: failure };
      return archive === identity ? { kind: 'backup', ...common } : { kind: 'other-archive', ...common, detail: home };
    });
}
