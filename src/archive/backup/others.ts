// The copies in the backup folder that this database did not make. They are never removed, and one that has proofs
// which the archive lacks needs a person: a host may have been set up again, and have started with an empty database.

import { hostname } from 'node:os';
import { groupBy } from '../../base/collections.js';
import { causeOf, codeOf, usage } from '../../base/errors.js';
import { locate, pathOf } from '../../objects/location.js';
import type { Archive } from '../../renewal/archive.js';
import { type Summary, summaryOf } from '../../store/backup-file.js';
import { isDamage, unlessDamaged } from '../../store/damage.js';
import type { Author } from '../../store/log.js';
import type { NotImported, OtherBackups } from '../../store/state.js';
import { compare } from '../import/comparison.js';
import { unknownEntries } from '../import/decisions.js';
import { isExport, noteNotImported } from '../not-imported.js';
import { type Backup, catalogue, summaryFor } from './catalogue.js';
import { withStore } from './copy.js';
import { parseBackupName, stemOf } from './folder.js';
import type { Shelf } from './shelf.js';
import { checkAnswers, withShelf } from './shelves.js';

const isBackup = (known: NotImported): boolean => !isExport(known);

/** Each copy is read once. A folder that does not answer changes nothing, since the backup itself reports that. */
export async function checkOtherBackups(archive: Archive): Promise<NotImported[]> {
  const { store, config, log, signal } = archive;
  const folder = config.backup?.to;
  try {
    if (folder === undefined) noteNotImported(archive, isBackup);
    else
      await checkAnswers(archive, folder).then(() =>
        withShelf(archive, folder, (shelf) => examineAll(archive, shelf, folder)),
      );
  } catch (error) {
    signal?.throwIfAborted();
    log.warn({ cause: causeOf(error) }, 'the other copies in the backup folder could not be examined');
  }
  return (store.state.get('notImported') ?? []).filter(isBackup);
}

/** For commands, so that an archive which has started empty says so before its first pass. */
export async function checkBeforeFirstBackup(archive: Archive): Promise<NotImported[]> {
  return archive.config.backup && !archive.store.state.get('backup')?.last ? checkOtherBackups(archive) : [];
}

/** After an import, the copies that had something to offer may have nothing more. */
export function recheckOtherBackups(archive: Archive): Promise<NotImported[]> {
  const { state } = archive.store;
  const known = state.get('otherBackups');
  const settled = Object.entries(known?.examined ?? {}).filter(([, { lacking }]) => lacking === 0);
  if (known) state.set('otherBackups', { ...known, examined: Object.fromEntries(settled) });
  return checkOtherBackups(archive);
}

/** Notes that the other archives whose copies are in the folder now are meant to be there. Returns their identities. */
export async function shareBackupFolder(archive: Archive, { by, reason }: Author): Promise<string[]> {
  const { store, config, clock } = archive;
  if (!config.backup) throw usage(`no folder is named under "backup" in ${config.file}`);
  const names = (await checkOtherBackups(archive))
    .filter(({ kind }) => kind === 'other-archive')
    .map(({ path }) => locate(path).name);
  const known = store.state.get('otherBackups');
  const archives = names.map((name) => known?.examined[name]?.archive ?? name);
  if (!known || archives.length === 0) return [];
  store.transaction(() => {
    store.state.set('otherBackups', { ...known, shared: [...known.shared, ...archives] });
    store.log.add({ by, reason, time: clock.now(), action: 'share-backups', details: { archives } });
  });
  await checkOtherBackups(archive);
  return archives;
}

async function examineAll(archive: Archive, shelf: Shelf, folder: string): Promise<void> {
  const { store, config } = archive;
  const names = await shelf.namesIn(folder);
  const before = store.state.get('otherBackups');
  // An empty folder is more likely a disk that is not mounted than an answer.
  if (names.length === 0 && (before?.folder ?? folder) === folder) return;
  const [own, identity] = [new Set(store.backups.all().map(({ name }) => name)), store.identity()];
  const others = names.filter((name) => {
    const parsed = parseBackupName(name);
    return parsed && !own.has(name) && (parsed.stem === stemOf(config) || parsed.archive === identity);
  });
  const earlier = before?.folder === folder ? before.examined : {};
  const known: OtherBackups = { folder, shared: before?.shared ?? [], examined: {} };
  for (const name of others) if (earlier[name]) known.examined[name] = earlier[name];

  const fresh = others.filter((name) => !earlier[name]).map((name) => pathOf({ folder, name }));
  for (const [whose, backups] of groupBy((await catalogue(shelf, fresh)).backups, (backup) => backup.archive)) {
    await examineArchive(archive, shelf, known, backups, whose !== undefined && whose !== identity);
  }
  if (JSON.stringify(known) !== JSON.stringify(before)) store.state.set('otherBackups', known);
  noteNotImported(archive, isBackup, findingsIn(known, identity));
}

/** Another archive's sound copy speaks for those that it descends from. After a restore, it does not descend from all. */
async function examineArchive(
  archive: Archive,
  shelf: Shelf,
  known: OtherBackups,
  backups: Backup[],
  isOther: boolean,
): Promise<void> {
  const isShared = known.shared.includes(backups[0]?.archive ?? '');
  const speakers: Summary[] = [];
  const isSpokenFor = (name: string): boolean =>
    speakers.some(({ ancestors }) => ancestors.includes(name) || parseBackupName(name)?.number === undefined);
  const earlier = Object.entries(known.examined).filter(([, each]) => each.archive === backups[0]?.archive);
  for (const backup of backups) {
    const { name } = locate(backup.path);
    const isSettled = isShared || isSpokenFor(name);
    const lacking = isSettled ? 0 : await lackingIn(archive, shelf, backup);
    if (lacking === undefined) continue;
    if (isOther && backup.summary && !name.includes('-damaged')) speakers.push(backup.summary);
    known.examined[name] = { archive: backup.archive, lacking };
  }
  for (const [name, each] of earlier) if (speakers.some(({ ancestors }) => ancestors.includes(name))) each.lacking = 0;
}

/** Nothing if the copy cannot be read. */
async function lackingIn(archive: Archive, shelf: Shelf, backup: Backup): Promise<number | undefined> {
  const { store } = archive;
  const summary = await summaryFor(shelf, backup);
  if (!summary) return undefined;
  if (isNeighbour(archive, summary)) return 0;
  // The archive of an earlier release has only gone on from where its backups stand.
  const isEarlierSelf =
    !summary.madeBy && summary.archive === store.identity() && store.blobs.has(summary.lastToken ?? '');
  if (isEarlierSelf && summary.lastRecordId < store.records.nextId()) return 0;
  return shelf.withLocal(backup.path, (local) =>
    withStore(local, async (other) => {
      const { unknown, needed, underDamage } = await compare(archive, other);
      const entries = new Set(unknownEntries(store, other).map(({ id }) => id));
      const holds = unlessDamaged(() => other.holds.among(other.holds.recordIds())) ?? [];
      const deleted = new Set(unlessDamaged(() => other.bin.recordIds()));
      const held = holds.filter(({ entryId }) => entries.has(entryId)).map(({ recordId }) => recordId);
      return new Set([...unknown, ...needed, ...underDamage, ...held].filter((id) => !deleted.has(id))).size;
    }).catch((error: unknown) => {
      if (codeOf(error) === 'store' || !isDamage(error)) throw error;
      return undefined;
    }),
  );
}

/** Another archive that runs on this host, by a configuration of its own, is no predecessor of this one. */
function isNeighbour({ config }: Archive, summary: Summary): boolean {
  return (
    summary.madeBy?.configuration !== config.file &&
    summary.madeBy?.database !== config.database &&
    isStillThere(summary)
  );
}

/** Whether the database that a backup was made of is in its place on this host. */
export function isStillThere({ archive, madeBy }: Summary): boolean {
  try {
    return madeBy?.host === hostname() && summaryOf(madeBy.database).archive === archive;
  } catch {
    return false;
  }
}

function findingsIn({ folder, examined, shared }: OtherBackups, identity: string): NotImported[] {
  return Object.entries(examined)
    .filter(([name, { archive, lacking }]) => lacking > 0 && !shared.includes(archive ?? name))
    .map(
      ([name, { archive, lacking }]): NotImported => ({
        kind: archive === identity ? 'backup' : 'other-archive',
        path: pathOf({ folder, name }),
        records: lacking,
      }),
    )
    .sort((a, b) => b.records - a.records);
}
