// Tries all that the service needs, with the rights of this process.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { dirname } from 'node:path';
import { causeOf, ErsdError } from '../../base/errors.js';
import { freeSpaceIn } from '../../base/files.js';
import { byteSize, count } from '../../base/text.js';
import { closedAmong } from '../../config/access.js';
import { checkConfig } from '../../config/check.js';
import { filesForApis, filesForPasses } from '../../config/own-files.js';
import { describeSchedule, whyLeadIsTooShort } from '../../config/schedule.js';
import type { Config } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { staleness } from '../../policy/model.js';
import type { Check } from '../../store/operations/state.js';
import type { Store } from '../../store/store.js';
import { LOW_DISK_SPACE } from '../attention/service.js';
import { sendTest } from '../notify/notify.js';
import { closeArchive, type OpenOptions, openArchive } from '../open.js';
import { isAlive, speaksForService } from '../service/user.js';
import { MAX_JUDGED_FOR_A_REQUEST } from '../status/states.js';
import { archiveStatus } from '../status/status.js';
import { checkAuthorities } from './authorities.js';
import { attempt, failed, passed } from './check.js';
import { checkBackup, checkWatched, checkWorkers } from './storage.js';

export interface DoctorOptions extends Pick<OpenOptions, 'signal' | 'isService'> {
  /** Whether to buy a timestamp from each authority. */
  timestamps: boolean;
}

const FOR_DATABASE = 'The service must be able to write the database and its folder, on a local disk with room.';

export async function examine(given: string | undefined, { timestamps, ...options }: DoctorOptions): Promise<Check[]> {
  let config: Config;
  let archive: Archive;
  try {
    config = checkConfig(given);
  } catch (error) {
    return [failed('configuration', causeOf(error), 'Mend that, and run "ersd doctor" again.')];
  }
  const settings = checkSettings(config);
  try {
    archive = openArchive(config, options);
  } catch (error) {
    const isPolicy = causeOf(error).startsWith(config.policy);
    return [settings, failed(isPolicy ? 'policy' : 'database', causeOf(error), isPolicy ? FOR_POLICY : FOR_DATABASE)];
  }
  try {
    const database = await attempt('database', FOR_DATABASE, () => tryDatabase(archive.store));
    return [
      settings,
      checkPolicy(archive),
      database,
      ...(await checkPort(archive)),
      // What an authority answers is stored, so asking would only fail for the same reason.
      ...(database.ok ? await checkAuthorities(archive, timestamps) : []),
      ...(await checkWatched(archive)),
      await checkBackup(archive),
      ...(await checkWorkers(archive)),
      ...(await checkReceivers(archive)),
    ];
  } finally {
    await closeArchive(archive);
  }
}

function checkSettings(config: Config): Check {
  const name = 'configuration';
  const closed = closedAmong([...filesForPasses(config), ...filesForApis(config)]);
  const causes = closed.map(({ path, message }) => `${path}: ${message}`).join('; ');
  if (causes) return failed(name, causes, 'Put each in its place, or correct the configuration.');
  const lead = whyLeadIsTooShort(config.renewal);
  if (lead) return failed(name, lead, 'Set a longer lead, such as 180d.');
  if (config.warnings.length > 0)
    return failed(
      name,
      `${config.file}: ${config.warnings.join('; ')}`,
      'Mend those lines, so that they say what was meant.',
    );
  return passed(
    name,
    `${config.file} can be used. The daemon makes a pass ${describeSchedule(config.renewal.schedule)}.`,
  );
}

const FOR_POLICY = 'Mend or replace the policy; "ersd policy check" says more.';

function checkPolicy({ inForce: { policy, rejected }, clock }: Pick<Archive, 'clock' | 'inForce'>): Check {
  const fault = rejected ?? staleness(policy, clock.now());
  return fault ? failed('policy', fault, FOR_POLICY) : passed('policy', `"${policy.name}" is in force.`);
}

function tryDatabase(store: Store): string {
  store.state.increase('edits', 0);
  store.checkLocks();
  const room = freeSpaceIn(dirname(store.path)) ?? Infinity;
  if (room < LOW_DISK_SPACE) throw new ErsdError('store', `${store.path}: its disk has only ${byteSize(room)} left`);
  const left = Number.isFinite(room) ? `, and its disk has ${byteSize(room)} left` : '';
  return `${store.path} can be written. It has ${count(store.recordCount(), 'record')}${left}.`;
}

/** A host with the timer needs no port, and has most likely left `listen` out. */
async function checkPort({ config: { listen, written }, store }: Pick<Archive, 'config' | 'store'>): Promise<Check[]> {
  if (!listen || !Object.hasOwn(written ?? {}, 'listen') || isAlive(store.state.get('daemon'))) return [];
  const check = await attempt('listen', 'Give another address under "listen", or "off".', async () => {
    const server = createServer().listen(listen);
    await once(server, 'listening');
    server.close();
    return `The daemon can listen on ${listen.host}:${listen.port}.`;
  });
  return [check];
}

async function checkReceivers(archive: Archive): Promise<Check[]> {
  if (!archive.config.notify)
    return [
      passed(
        'notifications',
        'None is set up. Unless Prometheus watches ersd, set "notify", or nobody hears of trouble.',
      ),
    ];
  const deliveries = await sendTest(
    archive,
    archiveStatus(archive, { maxJudgedAlone: MAX_JUDGED_FOR_A_REQUEST }).attention,
    speaksForService(archive),
  );
  return deliveries.map(({ receiver, error }) =>
    error
      ? failed(
          `notification by ${receiver}`,
          error,
          `Check the receiver, and "notify.${receiver}" in the configuration.`,
        )
      : passed(`notification by ${receiver}`, 'A test was sent.'),
  );
}
