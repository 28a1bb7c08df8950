// What a database needs once it has been put in place: its uploads, the proofs that came after it, and a word on the
// settings that it no longer has.

import { dirname } from 'node:path';
import { causeOf, type Notice } from '../../base/errors.js';
import { isDirectory, statOrNothing } from '../../base/files.js';
import { count, shellWord, someOf } from '../../base/text.js';
import { objectFolder } from '../../config/own-files.js';
import type { Archive } from '../../context/archive.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { locate } from '../../storage/location.js';
import { newIdentity } from '../../store/operations/identity.js';
import type { Author } from '../../store/operations/log.js';
import { type Summary, settingsIn, summaryOf } from '../../store/sqlite/backup-file.js';
import { importDatabase } from '../import/database.js';
import { emptyImportResult } from '../import/import.js';
import { describeNotImported } from '../import/not-imported.js';
import { noteExistence } from '../lost-database.js';
import { isStillThere } from './examination.js';
import { parseBackupName } from './folder.js';
import { checkOtherBackups } from './others.js';
import { outlineOf } from './settings.js';
import { bringUploads } from './uploads.js';

export interface Restoration {
  restored: string;
  setAside: string | null;
  /** The other backups of the same archive that the restore could have taken. */
  siblings: string[];
  target: 'in-place' | 'new-folder';
  author: Author;
}

export interface Aftermath {
  /** The archive's identity. */
  archive: string;
  /** How many records, or their renewals, came from the database that was set aside or from later backups. */
  recovered: number;
  /** How many uploads were brought back, and those that could not be. */
  uploads: number;
  failed: Notice[];
  warnings: string[];
}

export async function afterRestore(
  archive: Archive,
  backupFolder: BackupFolder,
  restoration: Restoration,
): Promise<Aftermath> {
  const { store, clock } = archive;
  const { restored, target, author } = restoration;
  const summary = summaryOf(store.path);
  const warnings = target === 'in-place' ? differencesInSettings(archive) : partFromOriginal(archive, summary);
  const former = store.files.uploads();
  followObjectFolder(archive, target);
  const { uploads, failed } = await bringUploads(archive, backupFolder, restored, former);
  const recovered = await recoverLater(archive, restoration, summary, warnings);
  store.transaction(() => {
    store.log.add({
      by: author.by,
      reason: author.reason,
      time: clock.now(),
      action: 'restore',
      details: { from: restored },
    });
    // On a new host, the backups may well lie on another disk.
    const { last } = store.state.get('backup') ?? {};
    store.state.set('backup', { last: last && { ...last, mountPoint: undefined }, takenOverAt: clock.now() });
    // The daemon that made the backup has not crashed here.
    store.state.remove('daemon');
  });
  warnings.push(...(await checkOtherBackups(archive)).map(describeNotImported));
  return { archive: store.identity(), recovered, uploads, failed, warnings };
}

/** Damage to one record is no reason to lose the sound ones beside it. */
async function recoverLater(
  archive: Archive,
  restoration: Restoration,
  { number }: Summary,
  warnings: string[],
): Promise<number> {
  const { restored, setAside, siblings, author } = restoration;
  const ancestors = new Set(archive.store.backups.all().map(({ name }) => name));
  const at = siblings.indexOf(restored);
  // Backups of an earlier release that stand behind the restored one are its ancestors too, though no table says so.
  const others = siblings.filter(
    (path, index) =>
      index < at ||
      (index > at && number > 0 && !ancestors.has(locate(path).name) && parseBackupName(locate(path).name)?.archive),
  );
  let recovered = 0;
  for (const path of [...(setAside && statOrNothing(setAside)?.size ? [setAside] : []), ...others]) {
    const result = emptyImportResult();
    try {
      await importDatabase(archive, path, result, { ...author, withoutErased: path !== setAside });
    } catch (error) {
      warnings.push(
        `nothing could be recovered from ${path}, which may have later proofs: ${causeOf(error).replace(`${path}: `, '')}`,
      );
    }
    recovered += result.imported;
    warnings.push(...result.warnings.map(({ message }) => `${path}: ${message}`));
    const [first] = result.failed;
    if (first)
      warnings.push(
        `${path}: ${count(result.failed.length, 'record')} could not be recovered, such as ${first.path}: ${first.message}`,
      );
  }
  return recovered;
}

/** On a new host the object folder may be elsewhere. */
function followObjectFolder({ store, config }: Pick<Archive, 'config' | 'store'>, target: Restoration['target']): void {
  const isNew = target === 'new-folder';
  for (const old of new Set(store.files.uploads().map(({ folder }) => dirname(folder)))) {
    const isLeft = isNew || (config.api !== undefined && !isDirectory(old));
    if (isLeft && old !== objectFolder(config)) store.files.relocate(old, objectFolder(config));
  }
}

/** A restore that is only a rehearsal must not rotate the backups of the archive that still runs. */
function partFromOriginal({ store, config }: Pick<Archive, 'config' | 'store'>, summary: Summary): string[] {
  const original = summary.madeBy?.database;
  if (original === undefined || original === config.database || !isStillThere(summary)) return [];
  store.transaction(() => {
    store.state.set('archive', newIdentity());
    store.state.set('backup', {});
    store.backups.forget(store.backups.all().map(({ name }) => name));
  });
  noteExistence(config, store.identity());
  return [
    `the original is still at ${original}, so this is an archive of its own now; to replace that one, take over its latest proofs with "ersd import ${shellWord(original)}"`,
  ];
}

function differencesInSettings({
  store,
  config,
  inForce,
  trust,
}: Pick<Archive, 'config' | 'inForce' | 'store' | 'trust'>): string[] {
  const last = store.policies.latest();
  const { roots, watch, isEnforced } = outlineOf(settingsIn(store.path));
  const untrusted = roots.filter(({ id }) => !trust.some((root) => root.id === id)).map(({ name }) => `"${name}"`);
  const unwatched = (watch.length > 0 ? watch : (store.state.get('watched') ?? [])).filter(
    (path) => !config.watch.some((folder) => folder.path === path),
  );
  const remedy = '"ersd restore BACKUP --into DIR" writes out the settings that it had';
  const differences = [
    last &&
      !store.blobs.holds(last.blobId, inForce.bytes) &&
      `the archive was kept under another policy, "${last.name}", than the one in ${config.policy}, "${inForce.policy.name}"; "ersd policy history --show ${last.id}" prints its own`,
    untrusted.length > 0 && `the archive trusted ${someOf(untrusted)}, and this configuration does not; ${remedy}`,
    unwatched.length > 0 && `the archive watched ${someOf(unwatched)}, and this configuration does not; ${remedy}`,
    isEnforced &&
      !config.retention.enforce &&
      `the archive enforced retention, and this configuration does not; ${remedy}`,
  ];
  return differences.filter((difference) => typeof difference === 'string');
}
