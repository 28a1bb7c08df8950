// What a process can read depends on its user, its groups and its sandbox. So only the service's own passes may say
// how the service fares: root's success must not clear its failure, nor root's failure pass for its own.

import { readlinkSync } from 'node:fs';
import { userInfo } from 'node:os';
import { statOrNothing } from '../base/files.js';
import { passTolerance } from '../config/schedule.js';
import { fingerprint } from '../pki/digests.js';
import type { Archive } from '../renewal/archive.js';
import type { ServiceState } from '../store/state.js';

/** The units set this for the commands that they run. */
export function isStartedAsService(): boolean {
  return process.env.ERSD_SERVICE === '1';
}

/** Where neither the daemon nor the timer makes passes, as under cron, the database's owner is the service. */
export function speaksForService({ isService, store, config, clock }: Archive): boolean {
  const last = store.state.get('service');
  const { uid, rights } = thisProcess();
  if (isService || !last || last.rights === rights) return true;
  if (last.isDeclared && clock.now() - last.aliveAt < passTolerance(config.renewal.schedule)) return false;
  const owner = statOrNothing(store.path)?.uid;
  return uid === owner || last.uid !== owner;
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
