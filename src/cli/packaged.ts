// What `ersd init` must know of the service that the Debian package installs.
import { spawnSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { isDirectory, packageFile, realPath } from '../base/files.js';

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

/** What root can do here, but the service could not. */
export function obstaclesToService(watched: string[], database: string): string[] {
  const folders = watched.filter(isDirectory).map((folder) => realPath(resolve(folder)));
  const obstacles = folders.flatMap((folder) => {
    if (/^(\/var)?\/tmp(\/|$)/.test(folder)) return `${folder}: the service cannot see it, since it has its own /tmp`;
    if (mayRead(folder)) return [];
    return `${folder}: the user ${USER} cannot read it; add that user to a group that can, with "usermod -aG GROUP ${USER}"`;
  });
  if (!resolve(database).startsWith(`${STATE}/`)) {
    obstacles.push(
      `${resolve(database)}: the service writes only to ${STATE}; give this folder to the user ${USER}, and name it as ReadWritePaths with "systemctl edit ersd"`,
    );
  }
  return obstacles;
}

/** Only a process of that user can tell, since groups and access lists count on the whole way there. */
function mayRead(folder: string): boolean {
  const asUser = ['--reuid', USER, '--regid', USER, '--init-groups'];
  return spawnSync('setpriv', [...asUser, 'test', '-r', folder, '-a', '-x', folder]).status !== 1;
}
