// Which backups a restore tries, and in which order. A folder may hold those of several archives.

import { hostname } from 'node:os';
import { groupBy, leastBy } from '../../base/collections.js';
import { ErsdError, type Notice, usage } from '../../base/errors.js';
import { realPath, statOrNothing } from '../../base/files.js';
import { count } from '../../base/text.js';
import type { Config } from '../../config/types.js';
import type { BackupFolder } from '../../storage/backup-folder.js';
import { locate, pathOf } from '../../storage/location.js';
import { type Summary, summaryOf } from '../../store/sqlite/backup-file.js';
import { identityNoted } from '../lost-database.js';
import { type Backup, catalogue, summaryFor } from './catalogue.js';
import { parseBackupName, stemOf } from './folder.js';

export interface Candidates {
  /** The backups to try, the newest first. */
  paths: string[];
  /** Copies that may be this archive's, and cannot be read at all. */
  unreadable: Notice[];
}

/** One archive's backups, the newest first, and what the newest readable one says. */
interface Series {
  backups: [Backup, ...Backup[]];
  summary?: Summary;
}

/** `source` is a backup or a folder of them. `config` is that of the archive to restore, if it has one. */
export async function candidatesIn(backupFolder: BackupFolder, source: string, config?: Config): Promise<Candidates> {
  const kind = await backupFolder.kindOf(source);
  if (!kind) throw new ErsdError('unreadable', `${source}: no such file or folder`);
  const isDatabase = (path: string): boolean => config !== undefined && realPath(path) === realPath(config.database);
  if (isDatabase(source)) throw usage(`${source}: that is the database itself`);
  if (kind === 'file') return { paths: [source], unreadable: [] };

  const files = (await backupFolder.namesIn(source))
    .filter((name) => name.endsWith('.db'))
    .map((name) => pathOf({ folder: source, name }));
  const found = await catalogue(
    backupFolder,
    files.filter((path) => !isDatabase(path)),
  );
  const unreadable = found.unreadable.filter(({ path }) => hasStem(path, config));
  const all: Series[] = [];
  for (const backups of groupBy(found.backups, ({ archive }) => archive).values()) {
    let summary: Summary | undefined;
    for (const backup of backups) summary ??= await summaryFor(backupFolder, backup);
    all.push({ backups, summary });
  }
  const series = theOneAmong(source, config ? fitting(all, config) : all, all);
  if (!series && unreadable.length === 0) {
    throw new ErsdError('not-found', `${source}: it holds no backup${config ? ` of ${config.database}` : ''}`);
  }
  return { paths: series?.backups.map(({ path }) => path) ?? [], unreadable };
}

function hasStem(path: string, config: Config | undefined): boolean {
  const stem = parseBackupName(locate(path).name)?.stem;
  return stem !== undefined && (!config || stem === stemOf(config));
}

/** Picks this archive's series: by its identity where that is known, and otherwise by the database's path. */
function fitting(all: Series[], config: Config): Series[] {
  const { identity, hadRecords } = currentArchive(config);
  const samePath = all.filter(({ summary }) => summary?.madeBy?.database === config.database);
  const bestFirst = [
    all.filter(({ backups }) => hadRecords && backups[0].archive === identity),
    samePath.filter(({ summary }) => summary?.madeBy?.host === hostname()),
    samePath,
    all.filter(({ backups: [{ archive, path }] }) => (!hadRecords || archive === undefined) && hasStem(path, config)),
    hadRecords ? [] : all,
  ];
  return bestFirst.find((some) => some.length > 0) ?? [];
}

function currentArchive(config: Config): { identity?: string; hadRecords: boolean } {
  try {
    if (statOrNothing(config.database)?.size) {
      const { archive, lastRecordId } = summaryOf(config.database);
      if (archive) return { identity: archive, hadRecords: lastRecordId > 0 };
    }
  } catch {
    // The database is damaged, which is why it is being restored.
  }
  const identity = identityNoted(config);
  return { identity, hadRecords: identity !== undefined };
}

/** Of archives that followed each other at one path, the largest will do, since it is warned of the others' proofs. */
function theOneAmong(source: string, fit: Series[], all: Series[]): Series | undefined {
  const named = fit.filter(({ backups }) => backups[0].archive !== undefined);
  const eligible = named.length > 0 ? named : fit;
  const homes = new Set(
    eligible.map(({ backups, summary }) =>
      summary?.madeBy ? `${summary.madeBy.host} ${summary.madeBy.database}` : backups[0].archive,
    ),
  );
  if (homes.size === 1 || all.length === 0) return leastBy(eligible, ({ summary }) => -(summary?.lastRecordId ?? 0));
  const choices = (eligible.length > 0 ? eligible : all).map(({ backups: [{ path }], summary }) => {
    const home = summary?.madeBy ? `, of ${summary.madeBy.database} on ${summary.madeBy.host}` : '';
    return `${path} (up to record ${summary?.lastRecordId ?? '?'}${home})`;
  });
  const what = eligible.length > 0 ? count(eligible.length, 'archive') : 'other archives only';
  throw usage(`${source}: it holds backups of ${what}; name the file to restore: ${choices.join(', or ')}`);
}
