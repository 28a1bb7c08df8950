// Makes a working archive in an empty folder, from a backup and nothing else.

import { mkdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { causeOf, ErsdError, naming, usage } from '../../base/errors.js';
import { createFolderForOwnerOf, namesIn, writeAtomically } from '../../base/files.js';
import { someOf } from '../../base/text.js';
import { parseYaml } from '../../base/yaml.js';
import { loadConfig } from '../../config/load.js';
import { configSchema } from '../../config/schema.js';
import type { Config } from '../../config/types.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { resolveTyped } from '../../storage/location.js';
import type { StorageAccess } from '../../storage/settings.js';
import { accessIn } from '../../storage/settings.js';
import { settingsIn } from '../../store/sqlite/backup-file.js';
import { candidatesIn } from './choosing.js';
import { withStore } from './copy.js';
import { withBackupFolder } from './open-folder.js';
import { type Restored, type RestoreOptions, restoreFrom } from './restore.js';
import { type Need, settingsFromEvidence, type Unpacked, unpackSettings } from './settings.js';

export interface RestoredInto extends Restored {
  config: string;
  needs: Need[];
}

/** `access` says how to reach a backup that is not in a mounted folder. Without it, the storage's usual sources do. */
export async function restoreInto(
  given: string,
  folder: string,
  access: StorageAccess | undefined,
  options: RestoreOptions,
): Promise<RestoredInto> {
  const [source, target] = [resolveTyped(given), resolve(folder)];
  const contents = (): string[] => namesIn(target).filter((name) => name !== 'lost+found');
  if (contents().length > 0) throw usage(`${target}: it is not empty; give a new folder, or restore without --into`);
  naming(target, () => mkdirSync(target, { recursive: true, mode: 0o750 }), 'unwritable');
  const file = join(target, 'ersd.yaml');
  const defaults = parseYaml(Buffer.from('database: ersd.db'), configSchema(target));
  const provisional: Config = { ...defaults.value, file, written: defaults.written, warnings: [], ...access };
  let isInPlace = false;
  try {
    return await withBackupFolder({ config: provisional, signal: options.signal }, source, async (backupFolder) => {
      const candidates = await candidatesIn(backupFolder, source);
      const { files, needs } = await settingsAmong(backupFolder, candidates.paths, target);
      for (const [path, bytes] of files) {
        if (bytes) writeAtomically(path, bytes, { ownedLike: target });
        else createFolderForOwnerOf(target, path);
      }
      // The restored settings may lack the very secrets that lead to the bucket.
      const config = { ...(files.size > 0 ? loadConfig(file) : provisional), ...accessIn(provisional) };
      const restored = await restoreFrom(config, backupFolder, candidates, options, 'new-folder');
      isInPlace = true;
      return { ...restored, config: file, needs };
    });
  } finally {
    // The folder was empty, and must be so for the next try.
    for (const name of isInPlace ? [] : contents()) rmSync(join(target, name), { recursive: true, force: true });
  }
}

/** Returns the settings of the newest backup in which they can be read. */
async function settingsAmong(backupFolder: BackupFolder, paths: string[], target: string): Promise<Unpacked> {
  let failure: unknown;
  for (const path of paths) {
    try {
      return await backupFolder.withLocal(path, (local) => settingsOf(local, target));
    } catch (error) {
      failure ??= new ErsdError(
        'store-damaged',
        `${path}: its settings cannot be read: ${causeOf(error).replace(`${path}: `, '')}`,
      );
    }
  }
  if (failure) throw failure;
  return { files: new Map(), needs: [] };
}

async function settingsOf(backup: string, target: string): Promise<Unpacked> {
  const settings = settingsIn(backup);
  if (settings.size > 0) return unpackSettings(settings, target);
  return withStore(backup, ({ policies, blobs, signers, state }) => {
    const policy = policies.latest();
    const roots = signers.rootsOfOwnStamps();
    const { files } = unpackSettings(
      settingsFromEvidence(policy && blobs.get(policy.blobId), roots, state.get('watched') ?? []),
      target,
    );
    const names = someOf([...new Set(roots.map(({ name }) => `"${name}"`))]);
    const needs = [
      {
        key: 'tsa',
        path: null,
        message:
          'a backup of an earlier release has no settings; name the authorities, and any other setting that the archive had',
      },
      {
        key: 'trust',
        path: join(target, 'trust-1.pem'),
        message: `it has the roots that were trusted when timestamps were bought (${names || 'none'}); check them, and add those of imported records`,
      },
    ];
    return { files, needs };
  });
}
