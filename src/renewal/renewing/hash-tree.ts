// Hash-tree renewal (RFC 4998 section 5.2): reads the data on all cores and starts a new chain for each record.

import { setImmediate } from 'node:timers/promises';
import { groupBy, zip } from '../../base/collections.js';
import { ErsdError, required } from '../../base/errors.js';
import { inPages, readAhead } from '../../objects/pipeline.js';
import type { Digest, Hashes } from '../../pki/digests.js';
import { recordsIn } from '../../store/cohorts.js';
import { sizeOf } from '../../store/record.js';
import type { PlannedClass } from '../deciding/archive-plan.js';
import type { ReportingArchive } from '../report.js';
import { type Blocked, block } from './blocking.js';
import { HashTreeBatch } from './hash-tree-batch.js';
import { isWorthRetrying, type Obstacle, type ReadRequest, readObjects, renewedHashes } from './rehash.js';

interface Work extends ReadRequest {
  reason: string;
  forced: boolean;
}

/** `betweenBatches` lets urgent work go on during a renewal that takes days. */
export async function renewHashTrees(
  archive: ReportingArchive,
  due: PlannedClass[],
  betweenBatches: () => Promise<void>,
): Promise<void> {
  // Blocked cohorts go first, or records blocked in this pass would be met a second time.
  const ordered = due.toSorted((a, b) => Number(!a.cohort.blocked) - Number(!b.cohort.blocked));
  for (const classes of groupBy(ordered, ({ cohort, hashTree }) => `${cohort.track} ${hashTree?.target}`).values()) {
    await renewGroup(archive, classes, betweenBatches);
  }
}

async function renewGroup(
  archive: ReportingArchive,
  classes: [PlannedClass, ...PlannedClass[]],
  betweenBatches: () => Promise<void>,
): Promise<void> {
  const { track } = classes[0].cohort;
  const { target } = required(classes[0].hashTree, 'the target digest');
  const total = recordsIn(classes);
  const pages = inPages(workFor(archive, classes, target), ({ record }) => sizeOf(record));
  let batch = new HashTreeBatch(archive, track, target);
  let done = 0;
  for await (const [page, results] of readAhead(pages, (works) => readObjects(archive, works))) {
    const blocked: Blocked[] = [];
    for (const [index, [work, read]] of zip(page, results).entries()) {
      blocked.push(...addTo(archive, batch, work, read));
      // Lets the daemon answer requests.
      if (index % 100 === 99) await setImmediate();
      if (!batch.isFull) continue;
      if (!(await batch.commit())) return;
      await betweenBatches();
      batch = new HashTreeBatch(archive, track, target);
    }
    block(archive, blocked);
    done += page.length;
    archive.progress(`Renewing to ${target}`, done, total);
    await setImmediate();
  }
  await batch.commit();
}

function* workFor(archive: ReportingArchive, classes: PlannedClass[], target: Digest): Generator<Work> {
  const { records, blocks } = archive.store;
  for (const { cohort, hashTree } of classes) {
    const { reason, forced } = required(hashTree, 'the reason');
    const digests = [...new Set([cohort.digest, target])];
    const candidates = cohort.blocked && !cohort.hasData ? records.presentedIn(cohort.id) : records.each([cohort.id]);
    for (const record of candidates) {
      if (!cohort.blocked || isWorthRetrying(archive, record, blocks.get(record.id))) {
        yield { record, cohort, digests, reason, forced };
      }
    }
  }
}

/** Gives the record back if it is blocked: by its data or, just the same, by damage to its stored evidence. */
function addTo(archive: ReportingArchive, batch: HashTreeBatch, work: Work, read: Hashes[] | Obstacle): Blocked[] {
  const { record, cohort, reason } = work;
  const hashes = Array.isArray(read) ? renewedHashes(archive, record, read, batch.digest) : read;
  if (!Array.isArray(hashes)) return [{ ...work, ...hashes }];
  try {
    batch.add(record, cohort, hashes, reason);
    return [];
  } catch (error) {
    if (error instanceof ErsdError) return [{ ...work, code: error.code, message: error.message }];
    throw error;
  }
}
