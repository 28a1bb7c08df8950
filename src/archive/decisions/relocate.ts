// Gives records the new path of a file or a folder that has moved. No data is read.

import { groupBy } from '../../base/collections.js';
import { ErsdError, usage } from '../../base/errors.js';
import { count, someOf } from '../../base/text.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { isAtOrUnder, locate, pathOf, resolveTyped } from '../../storage/location.js';
import { evenPages } from '../../storage/pipeline.js';
import type { Storage } from '../../storage/storage.js';
import { isFailure, type Stat } from '../../storage/storage.js';
import type { StoredObject, StoredRecord } from '../../store/evidence/record.js';
import type { LogSubject } from '../../store/operations/log.js';
import { statFiles } from '../add/find-files.js';
import { storedPath } from '../lookup/find.js';
import { keepAtLeast } from '../tracking/moves.js';
import { objectsAt } from '../tracking/presence.js';
import { retentionAt, watchedFolderOf } from '../tracking/rules.js';
import type { DecisionRequest } from './gate.js';

export interface Relocation {
  /** How many objects the relocation concerns. */
  relocated: number;
  /** The new paths at which a record will not find its file. */
  unmatched: string[];
  warnings: string[];
}

interface Step {
  record: StoredRecord;
  object: StoredObject;
  position: number;
  from: string;
  to: string;
}

export async function relocate(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  from: string,
  to: string,
  request: DecisionRequest,
): Promise<Relocation> {
  const { store } = archive;
  const [old, target] = [storedPath(archive, from, 'any'), resolveTyped(to)];
  await checkTarget(archive.storage, old, target);
  const steps = store.records.among(store.files.recordsUnder(old, 'any'), 'any').flatMap((record) =>
    record.objects.flatMap((object, position): Step[] => {
      const path = object.path ?? object.formerPath;
      const isConcerned = path !== undefined && isAtOrUnder(path, old);
      return isConcerned ? [{ record, object, position, from: path, to: target + path.slice(old.length) }] : [];
    }),
  );
  if (steps.length === 0) throw new ErsdError('not-found', `no record has data at or under ${old}`);

  const { staying, unmatched } = await weigh(archive, steps, old, target);
  const going = steps.filter((step) => !staying.has(step));
  if (!request.dryRun && going.length > 0)
    store.transaction(() => carryOut(archive, old, target, going, staying, request));
  const left = [...new Set([...staying].map((step) => step.from))];
  const warnings = [
    left.length > 0 &&
      `${count(left.length, 'file')} left alone, being still in the old place and not in the new: ${someOf(left)}`,
    unmatched.length > 0 &&
      `${count(unmatched.length, 'file')} missing or different in the new place: ${someOf(unmatched)}`,
  ];
  return { relocated: going.length, unmatched, warnings: warnings.filter((warning) => typeof warning === 'string') };
}

async function checkTarget(storage: Storage, old: string, target: string): Promise<void> {
  if (old === '/' || target === '/') throw usage('give a file or folder below the root');
  const [found] = await storage.stat([target]);
  if (!found || !isFailure(found) || found.instead) return;
  const advice = found.failure === 'missing' ? '; move the data first' : '';
  throw new ErsdError('unreadable', `${target}: ${found.message}${advice}`);
}

/** A record never leaves its file for a path that does not have it. */
async function weigh(
  archive: Pick<Archive, 'storage' | 'store'>,
  steps: Step[],
  old: string,
  target: string,
): Promise<{ staying: Set<Step>; unmatched: string[] }> {
  const { store } = archive;
  const expected = steps.filter(({ record, object }) => !object.absence && store.bin.since(record.id) === undefined);
  const arrived = await filesUnder(archive, target);
  const moving = new Set(steps.map(({ record }) => record.id));
  const residents = groupBy(
    objectsAt(
      store,
      expected.map(({ to }) => locate(to)),
    ).filter(({ recordId, absence }) => !absence && !moving.has(recordId)),
    pathOf,
  );
  const fits = ({ size, reading }: StoredObject, stat: Stat | undefined): boolean =>
    stat !== undefined && (stat.size === size || reading !== 'bytes');
  const isTaken = ({ record, object, to }: Step): boolean =>
    residents
      .get(to)
      ?.some(
        ({ digest, reading, hash }) =>
          reading === object.reading &&
          !hash.equals(object.hash) &&
          digest === store.cohorts.get(record.cohortId).digest,
      ) ?? false;
  const doubtful = expected.filter((step) => !fits(step.object, arrived.get(step.to)) || isTaken(step));
  const remaining = doubtful.length > 0 ? await filesUnder(archive, old) : new Map<string, Stat>();
  const staying = new Set(doubtful.filter(({ object, from }) => fits(object, remaining.get(from))));
  return { staying, unmatched: [...new Set(doubtful.filter((step) => !staying.has(step)).map(({ to }) => to))] };
}

/** Uses a listing, since a bucket gives the sizes with it. */
async function filesUnder(archive: Pick<Archive, 'storage'>, top: string): Promise<Map<string, Stat>> {
  const files = new Map<string, Stat>();
  const ignore = (): boolean => false;
  for await (const page of evenPages(
    archive.storage.walk([top], { skip: ignore, failed: ignore, passedOver: ignore }),
  )) {
    await statFiles(archive, page);
    for (const { path, stat } of page) if (stat) files.set(path, stat);
  }
  return files;
}

function carryOut(
  archive: ArchiveView,
  old: string,
  target: string,
  going: Step[],
  staying: Set<Step>,
  request: DecisionRequest,
): void {
  const { store, config, clock } = archive;
  store.files.relocate(old, target);
  for (const { record, position, from } of staying) store.files.rename(record.id, position, locate(from));
  const subjects = going.map(({ record, from }): LogSubject => [record.id, from]);
  const { by, reason } = request;
  store.log.add({ by, reason, time: clock.now(), action: 'relocate', details: { from: old, to: target } }, subjects);
  store.state.increase('edits', 1);

  // A folder that is not watched yet may be about to take the old one's place under `watch`.
  const changesRule = ({ from, to }: Step): boolean =>
    watchedFolderOf(config, to) !== undefined &&
    watchedFolderOf(config, to)?.keep !== watchedFolderOf(config, from)?.keep;
  const newPaths = new Map(going.filter(changesRule).map(({ record, to }) => [record.id, to]));
  keepAtLeast(
    archive,
    store.records.among([...newPaths.keys()]),
    'the file has come to this folder',
    ({ id, addedAt }) => retentionAt(config, newPaths.get(id) ?? '', addedAt),
  );
}
