// Sends the notifications for a pass that runs without a daemon, as the timer's does.

import type { Archive } from '../../context/archive.js';
import { speaksForService } from '../service/user.js';
import { archiveStatus } from '../status/status.js';
import { type Delivery, mayTell, notify } from './notify.js';

/** Returns what `pass` does, and a warning for each receiver that has failed. */
export async function withNotifications<T>(archive: Archive, pass: () => Promise<T>): Promise<[T, string[]]> {
  const isService = speaksForService(archive);
  // An error is ignored here, since the pass meets it too.
  const early = isService ? tellOfKilledPasses(archive).catch(() => []) : undefined;
  const result = await pass().finally(() => early);
  // Even with nobody to tell, this notes since when each finding has stood.
  const status = archiveStatus(archive);
  const deliveries = mayTell(isService, status) ? await notify(archive, status, 'after-pass') : [];
  const failed = deliveries.filter(({ error }) => error);
  return [result, failed.map(({ receiver, error }) => `a notification could not be sent by ${receiver}: ${error}`)];
}

/** If every pass is killed, as for lack of memory, none comes to its end to say so. */
async function tellOfKilledPasses(archive: Archive): Promise<Delivery[]> {
  if (!archive.config.notify || !archive.store.state.get('passBegun')) return [];
  const attention = archiveStatus(archive, { maxJudgedAlone: 0 }).attention;
  if (!attention.some(({ code }) => code === 'pass-late')) return [];
  return notify(archive, { attention, isIncomplete: true }, 'between');
}
