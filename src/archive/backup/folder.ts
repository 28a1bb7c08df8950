// The layout of the backup folder: dated copies of the database, and one folder with the uploads of them all.

import { basename, parse } from 'node:path';
import { iso, type Time } from '../../base/time.js';
import type { Config } from '../../config/types.js';
import type { Location } from '../../objects/location.js';
import { pathOf } from '../../objects/location.js';

const DATED = /^\d{8}T\d{9}Z\.db$/;

function prefixOf({ database }: Config): string {
  return `${parse(database).name}-`;
}

export function compactTime(time: Time): string {
  return iso(time).replace(/[-:.]/g, '');
}

export function backupFile(config: Config, folder: string, time: Time | 'damaged'): string {
  return pathOf({ folder, name: `${prefixOf(config)}${time === 'damaged' ? time : compactTime(time)}.db` });
}

/** The newest first. Nothing else in the folder is ever touched. */
export function backupsAmong(config: Config, folder: string, names: string[]): string[] {
  const prefix = prefixOf(config);
  return names
    .filter((name) => name.startsWith(prefix) && DATED.test(name.slice(prefix.length)))
    .sort()
    .reverse()
    .map((name) => pathOf({ folder, name }));
}

export function uploadsFolder(config: Config, folder: string): string {
  return pathOf({ folder, name: `${prefixOf(config)}uploads` });
}

/** Where an upload lies under an object folder, or under the copy of one. */
export function uploadIn(top: string, { folder, name }: Location): string {
  return pathOf({ folder: top, name: `${basename(folder)}/${name}` });
}
