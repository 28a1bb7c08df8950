// Only the service knows what its groups, its credentials and its sandbox allow, so `doctor` asks it. The question and
// the answer pass through the database, which both have open and nobody else may write.

import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { causeOf, ErsdError } from '../../base/errors.js';
import { realPath } from '../../base/files.js';
import { MINUTE, SECOND, systemClock } from '../../base/time.js';
import { loadConfig } from '../../config/load.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import type { Check } from '../../store/operations/state.js';
import { accountName, isAlive, isProcess } from '../service/user.js';
import { failed, passed } from './check.js';
import { examine } from './examine.js';

/** How long the service has to take a question up. An older one is left alone, since answering buys timestamps. */
const PICKUP_TIMEOUT = MINUTE;

export function isDaemonRunning({ store, config }: Pick<Archive, 'config' | 'store'>): boolean {
  const daemon = store.state.get('daemon');
  return isAlive(daemon) && realPath(daemon?.configFile ?? '') === realPath(config.file);
}

/** `wake` starts whoever is to answer, unless that runs already. Throws if no answer comes. */
export async function consult(
  { store }: Pick<Archive, 'store'>,
  timestamps: boolean,
  wake?: () => void,
): Promise<Check[]> {
  const id = randomUUID();
  store.state.set('consultation', { id, askedAt: systemClock.now(), timestamps });
  try {
    wake?.();
    for (const start = performance.now(); ; await systemClock.sleep(SECOND / 10)) {
      const isGone = (pid: number | undefined): boolean =>
        pid ? !isProcess(pid) : performance.now() - start > PICKUP_TIMEOUT;
      const hasLeft = isGone(store.state.get('consultation')?.pid);
      const question = store.state.get('consultation');
      if (question?.id !== id) throw new ErsdError('doctor', 'another "ersd doctor" has asked it meanwhile');
      if (question.checks) return question.checks;
      if (hasLeft) throw new ErsdError('doctor', 'it gave no answer');
    }
  } finally {
    if (store.state.get('consultation')?.id === id) store.tryToWrite(() => store.state.remove('consultation'));
  }
}

/** The daemon runs this to answer `doctor`. It ends when the archive's signal is aborted. */
export async function answerConsultations(
  archive: Pick<Archive, 'config' | 'log' | 'signal' | 'store'>,
): Promise<void> {
  const { signal, log } = archive;
  while (!signal?.aborted) {
    await answer(archive, 'daemon').catch((error: unknown) => {
      // A database that cannot be read fails every pass too, and is logged there.
      if (!signal?.aborted && error instanceof ErsdError)
        log.warn({ cause: causeOf(error) }, 'doctor was not answered');
    });
    await systemClock.sleep(SECOND, signal).catch(() => {});
  }
}

/** Returns false if no question is waiting. */
export async function answer(
  archive: Pick<Archive, 'config' | 'signal' | 'store'>,
  as: 'daemon' | 'unit',
): Promise<boolean> {
  const { store, config, signal } = archive;
  const question = store.state.get('consultation');
  if (!question || question.pid || Math.abs(systemClock.now() - question.askedAt) > PICKUP_TIMEOUT) return false;
  const reply = (checks?: Check[]): void =>
    store.transaction(() => {
      const isWaiting = store.state.get('consultation')?.id === question.id;
      if (isWaiting) store.state.set('consultation', { ...question, pid: process.pid, checks });
    });
  reply();
  const checks = await examine(config.file, { timestamps: question.timestamps, signal, isService: true }).catch(
    (error: unknown) => [failed('doctor', causeOf(error), 'Mend that, and run "ersd doctor" again.')],
  );
  reply([
    as === 'daemon' ? aboutDaemon(archive.config) : passed('service', `${triedBy('ersd-doctor.service')} ${START}`),
    ...checks,
  ]);
  return true;
}

export const START = 'The daemon is not running: start it, unless the timer or cron makes the passes.';

function triedBy(who: string): string {
  return `This was tried by ${who}, as the user ${accountName()}.`;
}

/** The checks go by the configuration file, since that is what a person has just mended. */
function aboutDaemon(config: Config): Check {
  try {
    if (!isDeepStrictEqual(loadConfig(config.file).written, config.written))
      return failed(
        'service',
        'the daemon still runs on older settings than its file has',
        'Run "systemctl reload ersd".',
      );
  } catch {
    // The check of the configuration reports this error.
  }
  return passed('service', triedBy('the running daemon'));
}
