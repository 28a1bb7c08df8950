// A second user, who owns the archive as the package's service does. Only root can become one.
import { spawnSync } from 'node:child_process';
import { ERSD, ersd, tool } from './process.js';

export const SERVICE = { uid: 65534, gid: 65534 };

/** It must also be able to read the checkout. */
export const canBeService =
  process.getuid() === 0 && spawnSync(process.execPath, [ERSD, '--version'], SERVICE).status === 0;

/** Gives the lab to that user, and returns a way to run commands as it. */
export async function asService(lab) {
  await lab.close();
  await tool('chown', ['-R', `${SERVICE.uid}:${SERVICE.gid}`, lab.folder]);
  return (...args) => ersd(args, { cwd: lab.folder, ...SERVICE });
}
