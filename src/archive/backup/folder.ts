// The layout of the backup folder: copies of databases, and one folder with the uploads of them all.

import { basename, parse } from 'node:path';
import { iso, type Time } from '../../base/time.js';
import type { Config } from '../../config/types.js';
import { type Location, locate, pathOf } from '../../storage/location.js';

/** What a copy's name says. Earlier releases wrote only the database's name and the time. */
export interface BackupName {
  stem: string;
  archive?: string;
  /** A damaged copy has no number. */
  number?: number;
}

const NAME = /^(.+)-(?:\d{8}T\d{9}Z|damaged)(?:-([0-9a-f]{12})(?:-(\d{1,9}))?)?\.db$/;

export function stemOf({ database }: Config): string {
  return parse(database).name;
}

export function compactTime(time: Time): string {
  return iso(time).replace(/[-:.]/g, '');
}

/** The time is for people. ersd goes by the number, since a clock may be wrong. */
export function backupName(config: Config, archive: string, time: Time, number: number): string {
  return `${stemOf(config)}-${compactTime(time)}-${archive}-${number}.db`;
}

export function damagedName(config: Config, archive: string): string {
  return `${stemOf(config)}-damaged-${archive}.db`;
}

export function parseBackupName(name: string): BackupName | undefined {
  const [, stem, archive, number] = NAME.exec(name) ?? [];
  return stem === undefined ? undefined : { stem, archive, number: number === undefined ? undefined : Number(number) };
}

/** Whether ersd has made this entry of a backup folder. Other things may lie there too. */
export function isPartOfBackups(name: string): boolean {
  return name.endsWith('-uploads') || parseBackupName(name.replace(/-(wal|shm|journal)$/, '')) !== undefined;
}

/** The folder with the uploads that a copy needs. */
export function uploadsFolderOf(backup: string, config: Config): string {
  const { folder, name } = locate(backup);
  return pathOf({ folder, name: `${parseBackupName(name)?.stem ?? stemOf(config)}-uploads` });
}

/** Where an upload lies under an object folder, or under the copy of one. */
export function uploadIn(top: string, { folder, name }: Location): string {
  return pathOf({ folder: top, name: `${basename(folder)}/${name}` });
}
