// A database that has vanished or been emptied must not pass for a new archive, in which all would be well.

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { ErsdError } from '../base/errors.js';
import { OWN_FILE_PREFIX, readStart, statOrNothing, writeAtomically } from '../base/files.js';
import type { Config } from '../config/types.js';
import { fingerprint } from '../pki/digests.js';
import { isIdentity } from '../store/operations/identity.js';

/**
 * One marker lies beside the database and, since its whole volume may be what is missing, one beside the configuration.
 */
function markersOf({ database, file }: Config): string[] {
  const beside = join(dirname(database), `${OWN_FILE_PREFIX}${basename(database)}.created`);
  if (dirname(file) === dirname(database)) return [beside];
  return [beside, join(dirname(file), `${OWN_FILE_PREFIX}${fingerprint(database).slice(0, 12)}.created`)];
}

export function checkNotLost(config: Config): void {
  const { database } = config;
  // The locks are all that an archive of the first release leaves behind.
  const traces = [...markersOf(config), `${database}-stamping.lock`, `${database}-renewal.lock`].filter((path) =>
    existsSync(path),
  );
  const size = statOrNothing(database)?.size;
  if (traces.length === 0 || size) return;
  throw new ErsdError(
    'store',
    `${database}: the database is ${size === 0 ? 'empty' : 'missing'}, but there was one; mount its volume or restore a backup with "ersd restore". To start a new archive there, remove ${traces.join(' and ')}`,
  );
}

/** The markers hold the archive's identity, so that a restore knows whose backups to take once the database is gone. */
export function noteExistence(config: Config, identity: string): void {
  for (const marker of markersOf(config).filter((path) => identityIn(path) !== identity)) {
    try {
      writeAtomically(marker, identity, { mode: 0o644, ownedLike: dirname(marker) });
    } catch {
      // The folder is read-only, as the configuration's is for the service.
    }
  }
}

export function identityNoted(config: Config): string | undefined {
  return markersOf(config).map(identityIn).find(Boolean);
}

function identityIn(marker: string): string | undefined {
  try {
    const text = readStart(marker, 64).toString();
    return isIdentity(text) ? text : undefined;
  } catch {
    return undefined;
  }
}
