// A database that has vanished or been emptied must not pass for a new archive, in which all would be well.

import { existsSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { ErsdError } from '../base/errors.js';
import { createForOwnerOf, OWN_FILE_PREFIX, statOrNothing } from '../base/files.js';
import type { Config } from '../config/types.js';
import { fingerprint } from '../pki/digests.js';

/** One beside the database and, since its whole volume may be what is missing, one beside the configuration. */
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

export function noteExistence(config: Config): void {
  for (const marker of markersOf(config).filter((path) => !existsSync(path))) {
    try {
      createForOwnerOf(dirname(marker), marker);
      writeFileSync(marker, '', { flag: 'wx', flush: true });
    } catch {
      // It is there by now, or the folder is read-only, as the configuration's is for the service.
    }
  }
}
