// Hash-tree renewal (RFC 4998 section 5.2): reads the data on all cores and starts a new chain for each record.

import { setImmediate } from 'node:timers/promises';
import { groupBy } from '../base/collections.js';
import { ErsdError, required } from '../base/errors.js';
import { inPages, readAhead } from '../objects/pipeline.js';
import type { Digest } from '../pki/digests.js';
import { recordsIn } from '../store/cohorts.js';
import { sizeOf } from '../store/record.js';
import { type Blocked, block } from './blocking.js';
import type { Run } from './context.js';
import { HashTreeBatch } from './hash-tree-batch.js';
import { isWorthRetrying, type Obstacle, type ReadRequest, readObjects, renewedHashes } from './rehash.js';
import { readyToCover } from './revocation.js';
import type { Standing } from './survey.js';

interface Work extends ReadRequest {
  reason: string;
  forced: boolean;
}

/** `betweenBatches` lets urgent work go on during a renewal that takes days. */
export async function renewHashTrees(run: Run, due: Standing[], betweenBatches: () => Promise<void>): Promise<void> {
  // Blocked cohorts go first, or records blocked in this pass would be met a second time.
  const ordered = (await readyToCover(run, due)).toSorted(
    (a, b) => Number(!a.cohort.blocked) - Number(!b.cohort.blocked),
  );
  for (const standings of groupBy(ordered, ({ cohort, hashTree }) => `${cohort.track} ${hashTree?.target}`).values()) {
    await renewGroup(run, standings, betweenBatches);
  }
}

async function renewGroup(
  run: Run,
  standings: [Standing, ...Standing[]],
  betweenBatches: () => Promise<void>,
): Promise<void> {
  const { track } = standings[0].cohort;
  const { target } = required(standings[0].hashTree, 'the target digest');
  const total = recordsIn(standings);
  const pages = inPages(workFor(run, standings, target), ({ record }) => sizeOf(record));
  let batch = new HashTreeBatch(run, track, target);
  let done = 0;
  for await (const { page, results } of readAhead(pages, async (page) => ({
    page,
    results: await readObjects(run, page),
  }))) {
    const blocked: Blocked[] = [];
    for (const [index, work] of page.entries()) {
      const read = required(results[index], 'a result');
      const hashes = Array.isArray(read) ? renewedHashes(run, work.record, read, target) : read;
      const obstacle = Array.isArray(hashes) ? addTo(batch, work, hashes) : hashes;
      if (obstacle) blocked.push({ ...work, ...obstacle });
      // Lets the daemon answer requests.
      if (index % 100 === 99) await setImmediate();
      if (!batch.isFull) continue;
      if (!(await batch.commit())) return;
      await betweenBatches();
      batch = new HashTreeBatch(run, track, target);
    }
    block(run, blocked);
    done += page.length;
    run.progress(`Renewing to ${target}`, done, total);
    await setImmediate();
  }
  await batch.commit();
}

function* workFor(run: Run, standings: Standing[], target: Digest): Generator<Work> {
  const { records, blocks } = run.store;
  for (const { cohort, hashTree } of standings) {
    const { reason, forced } = required(hashTree, 'the reason');
    const digests = [...new Set([cohort.digest, target])];
    for (const record of cohort.blocked && !cohort.hasData
      ? records.presentedIn(cohort.id)
      : records.each([cohort.id])) {
      if (!cohort.blocked || isWorthRetrying(run, record, blocks.get(record.id)))
        yield { record, cohort, digests, reason, forced };
    }
  }
}

/** A record whose stored evidence is damaged is blocked like one whose data is. */
function addTo(batch: HashTreeBatch, { record, cohort, reason }: Work, hashes: Buffer[]): Obstacle | undefined {
  try {
    batch.add(record, cohort, hashes, reason);
    return undefined;
  } catch (error) {
    if (error instanceof ErsdError) return { code: error.code, message: error.message };
    throw error;
  }
}
