// Findings about the service itself: whether it runs, and has what it needs.

import { dirname } from 'node:path';
import { freeSpaceIn, MIB } from '../../base/files.js';
import { byteSize, count } from '../../base/text.js';
import { CLOCK_TOLERANCE, describeDuration, iso, type Time } from '../../base/time.js';
import { closedAmong } from '../../config/access.js';
import { filesForPasses } from '../../config/own-files.js';
import { passTolerance } from '../../config/schedule.js';
import type { Archive } from '../../context/archive.js';
import { aboutReceivers, readLedger } from '../notify/ledger.js';
import { isCrashLoop, recentCrashes } from '../service/state.js';
import { isAlive } from '../service/user.js';
import { type Observation, subjectOf } from './finding.js';
import type { Outlook } from './outlook.js';

export const LOW_DISK_SPACE = 50 * MIB;

export const NEW_GROUP = 'A new group counts only after "systemctl restart ersd".';

/** When the service last showed that it works or, if it never has, since when it has been needed. */
export function lastSignOfLife({ store: { state, records } }: Pick<Archive, 'store'>): Time | undefined {
  return state.get('service')?.aliveAt ?? state.get('firstLook') ?? state.get('lastPass') ?? records.firstAddedAfter(0);
}

export function* aboutService(outlook: Outlook): Generator<Observation> {
  yield* aboutPasses(outlook);
  yield* aboutDaemon(outlook);
  yield* aboutClock(outlook);
  yield* aboutOwnFiles(outlook);
  yield* aboutReceivers(readLedger(outlook.archive.config));
}

function* aboutPasses({ archive, facts, now, passFailure }: Outlook): Generator<Observation> {
  const { store, config } = archive;
  const service = store.state.get('service');
  const last = lastSignOfLife(archive) ?? now;
  const due = last + passTolerance(config.renewal.schedule);
  const isHelped = service !== undefined && Date.parse(facts.lastPass ?? '') > due;
  if (now > due && facts.records + facts.deleted + config.watch.length > 0) {
    yield {
      code: 'pass-late',
      problem: `The service has made no pass for ${describeDuration(now - last)}${isHelped ? '. The later ones were made by another user' : ', so nothing is being protected or renewed'}.`,
      remedy: `Start it with "systemctl enable --now ersd", or else run "ersd renew" regularly${service ? ` as the user ${service.user}` : ''}.`,
      subjects: [{ name: 'the last pass', detail: service || facts.lastPass ? iso(last) : 'there has been none' }],
      since: due,
    };
  }
  const errors = passFailure ? [passFailure] : (service?.errors ?? []);
  if (errors.length > 0) {
    yield {
      code: 'pass-failed',
      problem: 'The last pass left work undone.',
      remedy: 'Mend the cause, which "ersd status" and the log give. The next pass tries again.',
      subjects: errors.map((name) => ({ name })),
    };
  }
}

function* aboutDaemon({ archive: { store, config }, now }: Outlook): Generator<Observation> {
  const daemon = store.state.get('daemon');
  const crashes = recentCrashes(daemon, now);
  if (isCrashLoop(daemon, now)) {
    yield {
      code: 'daemon-crashing',
      problem: `The daemon has crashed or been killed ${count(crashes.length, 'time')} within a day.`,
      remedy:
        'Mend the cause, which "journalctl -u ersd" gives. Once the daemon stays up, "systemctl restart ersd" ends this.',
      subjects: [{ name: 'the last start', detail: iso(Math.max(...crashes)) }],
    };
  }
  if (daemon?.configRejected && isAlive(daemon)) {
    yield {
      code: 'config-rejected',
      problem:
        'The daemon cannot use its configuration file. It goes on with the old settings, but would not start again.',
      remedy: 'Mend the file, and run "systemctl reload ersd".',
      subjects: [{ name: config.file, detail: daemon.configRejected.replace(`${config.file}: `, '') }],
    };
  }
}

function* aboutClock({ archive, facts: { oldestPending }, now }: Outlook): Generator<Observation> {
  const { state, stamps } = archive.store;
  const times = {
    'the last pass': state.get('service')?.aliveAt ?? state.get('lastPass'),
    'the newest timestamp': stamps.lastBought(),
    'the arrival of a record': oldestPending ? Date.parse(oldestPending) : undefined,
  };
  const ahead = Object.entries(times).filter(([, time = now]) => time > now + CLOCK_TOLERANCE);
  if (ahead.length === 0) return;
  yield {
    code: 'clock-wrong',
    problem: `The clock is or was wrong, since ${ahead.map(([name]) => name).join(' and ')} ${ahead.length > 1 ? 'lie' : 'lies'} in the future.`,
    remedy:
      'Set the clock if it is behind. If it is right by now, the next pass mends all but a timestamp, which stays ahead until its time has come.',
    subjects: ahead.map(([name, time = now]) => ({ name: `${name}, of ${iso(time)}` })),
  };
}

function* aboutOwnFiles({ archive: { store, config } }: Outlook): Generator<Observation> {
  const folder = dirname(store.path);
  const room = freeSpaceIn(folder) ?? Infinity;
  if (room < LOW_DISK_SPACE) {
    yield {
      code: 'disk-full',
      problem: `The database's disk has only ${byteSize(room)} left, and nothing can be renewed once it is full.`,
      remedy: 'Make room on it.',
      subjects: [{ name: folder }],
    };
  }
  const { user, closed: noted = [] } = store.state.get('service') ?? {};
  const needed = noted.length > 0 ? filesForPasses(config) : [];
  // Anyone can see that a missing file is back, but only the service can tell whether it may read one.
  const closed = noted.filter(
    ({ path, message }) => needed.includes(path) && (!message.startsWith('no such') || closedAmong([path]).length > 0),
  );
  if (closed.length > 0) {
    yield {
      code: 'own-files-unreadable',
      problem: `The service cannot read ${count(closed.length, 'file')} that its configuration names.`,
      remedy: `Put each in its place and let the user ${user} read it; the next pass looks again. ${NEW_GROUP}`,
      subjects: closed.map(subjectOf),
    };
  }
}
