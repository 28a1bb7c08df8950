// Hash-tree renewal of many records: reads their data on all cores, and renews them in batches. A record that cannot be
// renewed is blocked, and the rest go on. renew-record.ts has what is done for each.

import { setImmediate } from 'node:timers/promises';
import { groupBy, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import type { Digest } from '../../pki/digests.js';
import { asFarAs, inPages, readAhead } from '../../storage/pipeline.js';
import { type Cohort, recordsIn } from '../../store/evidence/cohorts.js';
import { type StoredRecord, sizeOf } from '../../store/evidence/record.js';
import { noteDamage, readableCohorts } from '../damage.js';
import type { PlannedClass } from '../plan/archive-plan.js';
import type { BatchOutcome } from './batch.js';
import { HashTreeBatch } from './batch.js';
import { type Blocked, block } from './blocking.js';
import { type Obstacle, type ReadRequest, readObjects, worthRetrying } from './rehash.js';
import type { RecordRenewal } from './renew-record.js';
import { renewRecord } from './renew-record.js';

interface Work extends ReadRequest {
  cohort: Cohort;
  reason: string;
  forced: boolean;
}

/** `betweenBatches` lets urgent work go on during a renewal that takes days. */
export async function renewHashTrees(
  archive: ReportingArchive,
  due: PlannedClass[],
  betweenBatches: () => Promise<void>,
): Promise<BatchOutcome> {
  // Blocked cohorts go first, or records blocked in this pass would be met a second time.
  const ordered = due.toSorted((a, b) => Number(!a.traits.blocked) - Number(!b.traits.blocked));
  // The members are listed now, since other work may sort them anew meanwhile.
  const listed = ordered.map((planned) => ({ ...planned, members: planned.cohortIds() }));
  for (const classes of groupBy(listed, ({ traits, hashTree }) => `${traits.track} ${hashTree?.target}`).values()) {
    if ((await renewToOneDigest(archive, classes, betweenBatches)) === 'overtaken') return 'overtaken';
  }
  return 'done';
}

type Listed = PlannedClass & { members: number[] };

async function renewToOneDigest(
  archive: ReportingArchive,
  classes: [Listed, ...Listed[]],
  betweenBatches: () => Promise<void>,
): Promise<BatchOutcome> {
  const { track } = classes[0].traits;
  const { target } = required(classes[0].hashTree, 'the target digest');
  const total = recordsIn(classes);
  const pages = pagesFor(archive, classes, target);
  let batch = new HashTreeBatch(archive, track, target);
  let done = 0;
  for await (const [page, results] of readAhead(
    pages,
    (works) => readObjects(archive, works),
    asFarAs(archive.storage),
  )) {
    const blocked: Blocked[] = [];
    const damaged = archive.store.damagedRecords.among(page.map(({ record }) => record));
    const prepare = (from: number): Promise<void> =>
      batch.checker.prepare(
        page.slice(from).map(({ record }) => record),
        target,
      );
    await prepare(0);
    for (const [work, read] of zip(page, results)) {
      const { record, cohort, reason } = work;
      const renewal =
        knownDamage(damaged.get(record.id)) ?? renewRecord(archive.store, batch.checker, record, read, target);
      if (renewal.ok) batch.add(record, cohort, renewal.renewed, reason);
      else blocked.push({ ...work, ...renewal.obstacle });

      if (!batch.isFull) continue;
      const outcome = await batch.commit();
      if (outcome !== 'done') return setAside(archive, batch, blocked).then(() => outcome);
      await betweenBatches();
      batch = new HashTreeBatch(archive, track, target);
      await prepare(page.indexOf(work) + 1);
    }
    await setAside(archive, batch, blocked);
    if (batch.hasJustBeenOvertaken()) return 'overtaken';
    done += page.length;
    archive.progress(`Renewing to ${target}`, done, total);
    await setImmediate();
  }
  return batch.commit();
}

/** The block that is stored for a damaged record. `ersd show` gives the damage while it lasts, and then this block. */
const POSTPONED: Obstacle = {
  code: 'postponed',
  message: 'its evidence was damaged, and is whole again; the next pass renews it',
};

async function setAside(
  archive: Pick<Archive, 'clock' | 'log' | 'storage' | 'store'>,
  { checker }: HashTreeBatch,
  blocked: Blocked[],
): Promise<void> {
  const damaged = blocked.filter(({ code }) => code === 'store-damaged');
  noteDamage(
    archive,
    checker,
    damaged.map(({ record, message }) => [record, message]),
  );
  await block(
    archive,
    blocked.map((each) => (each.code === 'store-damaged' ? { ...each, ...POSTPONED } : each)),
  );
}

async function* pagesFor(
  archive: Pick<Archive, 'clock' | 'storage' | 'store'>,
  classes: Listed[],
  target: Digest,
): AsyncGenerator<Work[]> {
  for (const page of inPages(workFor(archive, classes, target), ({ record }) => sizeOf(record))) {
    const blocked = page.filter(({ cohort }) => cohort.blocked).map(({ record }) => record);
    const retried = new Set(await worthRetrying(archive, blocked));
    yield blocked.length === 0 ? page : page.filter(({ record, cohort }) => !cohort.blocked || retried.has(record));
  }
}

function* workFor(archive: Pick<Archive, 'store'>, classes: Listed[], target: Digest): Generator<Work> {
  for (const { members, hashTree } of classes) {
    const { reason, forced } = required(hashTree, 'the reason');
    for (const cohort of readableCohorts(archive, members)) {
      const digests: Work['digests'] = cohort.digest === target ? [target] : [cohort.digest, target];
      for (const record of candidatesIn(archive, cohort)) yield { record, cohort, digests, reason, forced };
    }
  }
}

function* candidatesIn(archive: Pick<Archive, 'store'>, { id, blocked, hasData }: Cohort): Generator<StoredRecord> {
  const { records, damagedRecords } = archive.store;
  for (const record of blocked && !hasData ? records.presentedIn(id) : records.in(id)) {
    if (!blocked || !damagedRecords.get(record.id)) yield record;
  }
}

function knownDamage(message: string | undefined): RecordRenewal | undefined {
  return message ? { ok: false, obstacle: { code: 'store-damaged', message } } : undefined;
}
