// What `ersd init` and `ersd doctor` must know of the service that the Debian package installs.
import { spawnSync } from 'node:child_process';
import { chmodSync, chownSync, mkdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isPartOfBackups, parseBackupName } from '../archive/backup/folder.js';
import { ErsdError, naming, usage } from '../base/errors.js';
import {
  createFolderForOwnerOf,
  isDirectory,
  namesIn,
  packageFile,
  realPath,
  statOrNothing,
  writeAtomically,
} from '../base/files.js';

const USER = 'ersd';
const STATE = '/var/lib/ersd';

export const SERVICE = {
  config: '/etc/ersd/ersd.yaml',
  trust: '/etc/ersd/trust',
  database: join(STATE, 'ersd.db'),
};

export function isPackaged(): boolean {
  return resolve(packageFile('.')) === '/usr/lib/ersd';
}

/** Warns of paths that root can use here, but the service could not. */
export function obstaclesToService(watched: string[], database: string): string[] {
  const folders = watched.filter(isDirectory).map((folder) => realPath(resolve(folder)));
  const obstacles = folders.flatMap((folder) => {
    if (/^(\/var)?\/tmp(\/|$)/.test(folder)) return `${folder}: the service cannot see it, since it has its own /tmp`;
    if (may('-r', folder)) return [];
    return `${folder}: the user ${USER} cannot read it; add that user to a group that can, with "usermod -aG GROUP ${USER}", and restart the service if it runs`;
  });
  if (!resolve(database).startsWith(`${STATE}/`)) {
    obstacles.push(
      `${resolve(database)}: the service writes only to ${STATE}; give this folder to the user ${USER}, and name it as ReadWritePaths with "systemctl edit ersd"`,
    );
  }
  return obstacles;
}

/** Only a process of the service's user can test its rights, since groups and access lists count all along the path. */
function may(right: '-r' | '-w', folder: string): boolean {
  const asUser = ['--reuid', USER, '--regid', USER, '--init-groups'];
  return spawnSync('setpriv', [...asUser, 'test', right, folder, '-a', '-x', folder]).status !== 1;
}

/** Makes the folder the service's, and opens the sandbox for it. Returns what is still in the way. */
export function allowBackupsIn(folder: string): string[] {
  if (process.getuid?.() !== 0) throw usage('--backup: only root can change the service; use sudo');
  if (/^(\/var)?\/tmp(\/|$)/.test(folder))
    throw usage(`${folder}: the service has a /tmp of its own, which does not last`);
  if (/\p{Cc}/u.test(folder)) throw usage('--backup: a unit cannot name a folder with a control character');
  naming(folder, () => giveToService(folder), 'unwritable');
  // The dash lets the service start while the disk is away. Renewal must not depend on it.
  const path = `"-${folder.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
  const text = `# Written by "ersd init --backup".\n[Service]\nReadWritePaths=${path}\n`;
  for (const unit of ['ersd', 'ersd-renew', 'ersd-doctor']) {
    const file = `/etc/systemd/system/${unit}.service.d/backup.conf`;
    naming(dirname(file), () => mkdirSync(dirname(file), { recursive: true }), 'unwritable');
    writeAtomically(file, text);
  }
  if (isSystemdRunning()) systemctl('daemon-reload');
  return may('-w', folder)
    ? []
    : [`${folder}: the user ${USER} cannot write there; give it the folder, and the way to it`];
}

/** A folder that has other things in it is somebody else's too, and stays so. */
function giveToService(folder: string): void {
  mkdirSync(dirname(folder), { recursive: true });
  createFolderForOwnerOf(STATE, folder);
  const { uid = 0, gid = 0 } = statOrNothing(STATE) ?? {};
  const names = namesIn(folder).filter((name) => name !== 'lost+found');
  const isOurs = names.every(isPartOfBackups) && (names.length === 0 || names.some(parseBackupName));
  if (statOrNothing(folder)?.uid !== 0 || !isOurs) return;
  chownSync(folder, uid, gid);
  chmodSync(folder, 0o750);
  const paths = names.map((name) => join(folder, name));
  if (paths.length > 0) spawnSync('chown', ['-R', '--no-dereference', '--from=0', `${uid}:${gid}`, '--', ...paths]);
}

/** The service's sandbox is made at its start, so a reload would not do. */
export function restartService(): void {
  if (isSystemdRunning()) systemctl('try-restart', 'ersd.service');
}

export function hasDoctorUnit(configFile: string): boolean {
  if (configFile !== SERVICE.config || process.getuid?.() !== 0 || !isSystemdRunning()) return false;
  return spawnSync('systemctl', ['cat', 'ersd-doctor.service']).status === 0;
}

export function startDoctorUnit(): void {
  systemctl('start', '--no-block', 'ersd-doctor.service');
}

function isSystemdRunning(): boolean {
  return isDirectory('/run/systemd/system');
}

function systemctl(...words: string[]): void {
  const { status, stderr } = spawnSync('systemctl', words, { encoding: 'utf8' });
  if (status !== 0) throw new ErsdError('internal', `"systemctl ${words.join(' ')}" failed: ${stderr?.split('\n')[0]}`);
}
