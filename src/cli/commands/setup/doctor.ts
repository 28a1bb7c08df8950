import { userInfo } from 'node:os';
import { dirname } from 'node:path';
import { failed, passed } from '../../../archive/doctor/check.js';
import { answer, consult, isDaemonRunning, START } from '../../../archive/doctor/consultation.js';
import { examine } from '../../../archive/doctor/examine.js';
import { accountName } from '../../../archive/service/user.js';
import { causeOf } from '../../../base/errors.js';
import { statOrNothing } from '../../../base/files.js';
import { count } from '../../../base/text.js';
import { loadConfig } from '../../../config/load.js';
import type { Config } from '../../../config/types.js';
import type { Archive } from '../../../context/archive.js';
import type { Check } from '../../../store/operations/state.js';
import { Exit, type GlobalOptions, printResult, table, warn } from '../../output.js';
import { hasDoctorUnit, startDoctorUnit } from '../../packaged.js';
import { withArchive } from '../../with-archive.js';

interface Options extends GlobalOptions {
  timestamps: boolean;
  answer?: boolean;
}

export async function doctor(options: Options): Promise<number> {
  if (options.answer)
    return (await withArchive(options, (archive) => answer(archive, 'unit'))) ? Exit.Done : Exit.Failed;
  const config = configIfSound(options);
  const paid = options.timestamps ? (config?.tsa.filter(({ development }) => !development).length ?? 0) : 0;
  if (paid > 0) warn(`this buys ${count(paid, 'timestamp')}, one from each authority; --no-timestamps buys none`);
  const checks = await checksOf(options, config);
  const failures = checks.filter(({ ok }) => !ok).length;
  printResult(options, { checks }, () => [
    ...table(checks.map(({ name, ok, message }) => [ok ? 'ok' : 'FAILED', name, message])),
    '',
    failures > 0 ? `${count(failures, 'check')} failed.` : 'The service has all that it needs.',
  ]);
  return failures > 0 ? Exit.Failed : Exit.Done;
}

function configIfSound({ config }: Options): Config | undefined {
  try {
    return loadConfig(config);
  } catch {
    // The first check reports why the configuration cannot be loaded.
    return undefined;
  }
}

async function checksOf(options: Options, config: Config | undefined): Promise<Check[]> {
  const { timestamps } = options;
  if (!config) return examine(options.config, { timestamps });
  // An archive that cannot be opened is left to the checks, which say why.
  const asked = await withArchive(options, (archive) => askService(archive, timestamps)).catch(() => undefined);
  if (Array.isArray(asked)) return asked;
  becomeOwnerOf(config.database);
  const here = passed('service', `This was tried as the user ${accountName()}, outside any sandbox. ${START}`);
  return [asked ?? here, ...(await examine(config.file, { timestamps }))];
}

/** Returns the service's checks, or a failed check if it gave no answer, or undefined if there is no service to ask. */
async function askService(
  archive: Pick<Archive, 'config' | 'store'>,
  timestamps: boolean,
): Promise<Check[] | Check | undefined> {
  const isRunning = isDaemonRunning(archive);
  if (!isRunning && !hasDoctorUnit(archive.config.file)) return undefined;
  const [who, unit] = isRunning ? ['the daemon', 'ersd'] : ['the service', 'ersd-doctor'];
  return consult(archive, timestamps, isRunning ? undefined : startDoctorUnit).catch((error: unknown) =>
    failed(
      'service',
      `${who} could not be asked: ${causeOf(error)}`,
      `See "journalctl -u ${unit}". The rest was tried outside it.`,
    ),
  );
}

/** Root switches to the database's owner, since it can read everything and so would find nothing amiss. */
function becomeOwnerOf(database: string): void {
  const owner = statOrNothing(database) ?? statOrNothing(dirname(database));
  if (process.getuid?.() !== 0 || !owner?.uid) return;
  const { initgroups } = process as unknown as { initgroups(user: number, group: number): void };
  try {
    initgroups(owner.uid, owner.gid);
  } catch {
    // A user without a name is in no other group.
    process.setgroups?.([owner.gid]);
  }
  process.setgid?.(owner.gid);
  process.setuid?.(owner.uid);
  // A bucket's credentials may lie in the home folder.
  process.env.HOME = accountName().startsWith('user ') ? '/' : userInfo().homedir;
}
