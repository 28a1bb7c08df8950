// What the service notes of itself, for `status` and whoever else asks from outside.

import type { Notice } from '../../base/errors.js';
import type { Progress } from '../../base/log.js';
import { count, someOf } from '../../base/text.js';
import { DAY, HOUR, type Time } from '../../base/time.js';
import { closedAmong } from '../../config/access.js';
import { filesForPasses } from '../../config/own-files.js';
import type { Archive } from '../../context/archive.js';
import type { DaemonState, Sample, ServiceState } from '../../store/operations/state.js';
import type { Watched } from '../add/watch.js';
import { MAX_SUBJECTS } from '../attention/finding.js';
import { isAlive, thisProcess } from './user.js';

const NONE: Sample = { count: 0, first: [] };

/** A pass that could not walk the watched folders leaves what is known of them as it is. */
export function notePass(
  archive: Pick<Archive, 'clock' | 'config' | 'isService' | 'store'>,
  errors: string[],
  watched?: Watched,
): void {
  const { store, config, clock, isService = false } = archive;
  const last = store.state.get('service');
  const now = thisProcess();
  store.state.set('service', {
    ...{ unreadable: NONE, empty: NONE, stuck: NONE, ...last },
    ...now,
    isDeclared: isService || (last?.isDeclared === true && last.rights === now.rights),
    aliveAt: clock.now(),
    errors: errors.slice(0, MAX_SUBJECTS),
    closed: closedAmong(filesForPasses(config)),
    ...(watched && samplesOf(watched)),
  });
  store.state.remove('passBegun');
  if (!watched) return;
  store.state.set('watchFailures', watched.failed.length);
  store.state.set('watchCounts', watched.counts);
}

function samplesOf({ failed, empty, stuck, balance }: Watched): Partial<ServiceState> {
  const sample = (notices: Notice[]): Sample => ({ count: notices.length, first: notices.slice(0, MAX_SUBJECTS) });
  return {
    balance,
    unreadable: sample(failed.filter(({ path }) => !empty.includes(path))),
    empty: sample(empty.map((path) => ({ path, message: 'it has records, but no files' }))),
    stuck: sample(stuck),
  };
}

/** A hash-tree renewal may take weeks, and no pass is late while it gets on. */
export function withSignsOfLife({ store, clock, progress }: Pick<Archive, 'clock' | 'progress' | 'store'>): Progress {
  let noted = clock.now();
  const noteLife = (): void => {
    const service = store.state.get('service');
    if (service) store.state.set('service', { ...service, aliveAt: clock.now() });
    else store.state.set('firstLook', clock.now());
  };
  return (task, done, total) => {
    progress(task, done, total);
    if (Math.abs(clock.now() - noted) >= HOUR && store.tryToWrite(noteLife)) noted = clock.now();
  };
}

/** Warns of the paths that the service could not read. Another user's pass may well have read them. */
export function closedToService({ store }: Pick<Archive, 'store'>): string[] {
  const { user, unreadable = NONE, closed = [] } = store.state.get('service') ?? {};
  const paths = [...closed, ...unreadable.first].map(({ path }) => path);
  if (paths.length === 0) return [];
  const amount = count(closed.length + unreadable.count, 'path');
  return [`the service, which runs as ${user}, could not read ${amount} in its own last pass: ${someOf(paths)}`];
}

/** A container gives each start the same process id. */
export function isAnotherDaemonAlive({ store }: Pick<Archive, 'store'>): boolean {
  const daemon = store.state.get('daemon');
  return isAlive(daemon) && daemon?.pid !== process.pid;
}

/** A start that finds the last run not ended has followed a crash. */
export function noteDaemonStart(archive: Pick<Archive, 'clock' | 'config' | 'store'>): void {
  const { store, config, clock } = archive;
  const last = store.state.get('daemon');
  const hasCrashed = last?.isRunning && !isAnotherDaemonAlive(archive);
  const crashes = hasCrashed ? [...recentCrashes(last, clock.now()), clock.now()].slice(-100) : [];
  store.state.set('daemon', { pid: process.pid, configFile: config.file, isRunning: true, crashes });
}

export function noteDaemon({ store }: Pick<Archive, 'store'>, change: Partial<DaemonState>): void {
  const last = store.state.get('daemon');
  if (last?.pid === process.pid) store.state.set('daemon', { ...last, ...change });
}

/** A single crash may be a power cut, so it takes three to make a loop. */
export function isCrashLoop(daemon: DaemonState | undefined, now: Time): boolean {
  return recentCrashes(daemon, now).length >= 3;
}

export function recentCrashes(daemon: DaemonState | undefined, now: Time): Time[] {
  return daemon?.crashes.filter((time) => time <= now && time > now - DAY) ?? [];
}
