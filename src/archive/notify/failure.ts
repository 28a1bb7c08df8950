// Tells that the service cannot run at all. Nothing else can be seen then, since there is no archive to look at.

import { dirname } from 'node:path';
import { causeOf } from '../../base/errors.js';
import { statOrNothing } from '../../base/files.js';
import { systemClock, type Time } from '../../base/time.js';
import { loadNotifySettings } from '../../config/load.js';
import type { NotifySettings } from '../../config/types.js';
import { findingOf } from '../attention/finding.js';
import { isStartedAsService } from '../service/user.js';
import type { Situation } from './changes.js';
import { readLedger, saveLedger } from './ledger.js';
import { notify } from './notify.js';

export function cannotRun(error: unknown, now: Time): Situation {
  const observation = {
    code: 'cannot-run' as const,
    problem: 'The service cannot run, so nothing is being protected or renewed.',
    remedy: 'Mend the cause, and start it again. "ersd doctor" tries all that it needs.',
    subjects: [{ name: causeOf(error) }],
  };
  return { attention: [findingOf(observation, now)], isIncomplete: true };
}

/** Notifies on behalf of a pass or a daemon that is about to exit with `error`. */
export async function tellOfFailure(given: string | undefined, error: unknown, of: 'pass' | 'daemon'): Promise<void> {
  const config = settingsIfReadable(given);
  if (!config?.notify) return;
  const owner = statOrNothing(dirname(config.database))?.uid ?? process.getuid?.();
  if (!isStartedAsService() && owner !== process.getuid?.()) return;
  // systemd starts a daemon again every 30 s. One that cannot note what it has told speaks in one minute of each hour.
  if (of === 'daemon' && !saveLedger(config, readLedger(config)) && new Date().getMinutes() !== 0) return;
  await notify({ config, clock: systemClock }, cannotRun(error, systemClock.now()), 'between');
}

function settingsIfReadable(given: string | undefined): NotifySettings | undefined {
  try {
    return loadNotifySettings(given);
  } catch {
    // Without settings, only the missing heartbeat shows the failure.
    return undefined;
  }
}
