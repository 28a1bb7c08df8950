// What a process can read depends on its user, its groups and its sandbox. So only the service's own passes may say
// how the service fares: root's success must not clear its failure, nor root's failure pass for its own.

import { readlinkSync } from 'node:fs';
import { userInfo } from 'node:os';
import { codeOf } from '../../base/errors.js';
import { statOrNothing } from '../../base/files.js';
import { longestGap } from '../../config/schedule.js';
import type { Archive } from '../../context/archive.js';
import { fingerprint } from '../../pki/digests.js';
import type { DaemonState, ServiceState } from '../../store/operations/state.js';

/** The systemd units set `ERSD_SERVICE` for the commands that they run. */
export function isStartedAsService(): boolean {
  return process.env.ERSD_SERVICE === '1';
}

/** Where neither the daemon nor the timer makes passes, as under cron, the database's owner is the service. */
export function speaksForService(archive: Pick<Archive, 'clock' | 'config' | 'isService' | 'store'>): boolean {
  const { isService, store, config, clock } = archive;
  const last = store.state.get('service');
  if (isService || !last || last.rights === thisProcess().rights) return true;
  const age = clock.now() - last.aliveAt;
  const isAtWork = isAlive(store.state.get('daemon')) || (age >= 0 && age < longestGap(config.renewal.schedule));
  return !(last.isDeclared && isAtWork) && !isOutsider(archive);
}

/** The database's owner has been making the passes, and this is somebody else: most likely root. */
export function isOutsider({ store }: Pick<Archive, 'store'>): boolean {
  const owner = statOrNothing(store.path)?.uid;
  return process.getuid?.() !== owner && store.state.get('service')?.uid === owner;
}

export function isAlive(daemon: DaemonState | undefined): boolean {
  return daemon?.isRunning === true && isProcess(daemon.pid);
}

export function isProcess(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

export function thisProcess(): Pick<ServiceState, 'user' | 'uid' | 'rights'> {
  const uid = process.getuid?.() ?? 0;
  const groups = [...new Set(process.getgroups?.())].sort();
  const rights = fingerprint(JSON.stringify([uid, groups, mountsSeen(), process.env.CREDENTIALS_DIRECTORY]));
  return { user: accountName(), uid, rights };
}

export function accountName(): string {
  try {
    return userInfo().username;
  } catch {
    // In a container, a user may have no name.
    return `user ${process.getuid?.()}`;
  }
}

function mountsSeen(): string {
  try {
    return readlinkSync('/proc/self/ns/mnt');
  } catch {
    return '';
  }
}
