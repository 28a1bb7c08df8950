// Timestamp renewal of many records: one tree over the due stamps, and one token for each digest. It reads no data and
// writes no row for a record. evidence/renewal.ts has what is hashed for each stamp.

import { setImmediate } from 'node:timers/promises';
import { groupBy, remember, sumOf } from '../../base/collections.js';
import { ErsdError } from '../../base/errors.js';
import { underRenewalLock } from '../../context/archive.js';
import { type ReportingArchive, summarize } from '../../context/run.js';
import type { Signer } from '../../pki/cms/signer.js';
import type { Force } from '../../store/operations/state.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import type { PlannedClass } from '../plan/archive-plan.js';
import { currentPlan, withDeleted } from '../plan/archive-plan.js';
import { improves, offeredDeadline } from '../plan/plan.js';
import { planInputsOf } from '../plan/plan-inputs.js';
import { readyToCover } from '../revocation-data.js';
import { reportRenewal, saveStamp, stampTree } from '../stamp/stamp.js';
import { type DueStrand, DueStrands } from './due-strands.js';

/** The most strands under one timestamp. The limit bounds the memory, however many are due. */
const BATCH = 50_000;
const AT_ONCE = 100;

/** Timestamp renewal has a lock of its own, so that it never waits for a hash-tree renewal. It plans under the lock. */
export function renewDueTimestamps(archive: ReportingArchive, force: Force | undefined): Promise<void> {
  return underRenewalLock(archive, 'timestamps', async () => {
    const due = withDeleted(await currentPlan(archive, force)).filter(({ timestamp }) => timestamp);
    await renewTimestamps(archive, await readyToCover(archive, due), force);
  });
}

async function renewTimestamps(archive: ReportingArchive, due: PlannedClass[], force?: Force): Promise<void> {
  const listed = due.map((planned) => ({ planned, members: planned.cohortIds() }));
  for (const classes of groupBy(listed, ({ planned: { traits } }) => `${traits.track} ${traits.digest}`).values()) {
    await renewUnderOneDigest(archive, classes, force);
  }
}

async function renewUnderOneDigest(
  archive: ReportingArchive,
  classes: { planned: PlannedClass; members: number[] }[],
  force: Force | undefined,
): Promise<void> {
  const strands = new DueStrands(archive);
  const total = sumOf(classes, ({ members }) => members.length);
  let done = 0;
  for (const { planned, members } of classes) {
    for (let next = 0; next < members.length; ) {
      const some = members.slice(next, next + Math.min(AT_ONCE, BATCH - strands.size));
      const isClassDone = strands.add(planned, some);
      next += some.length;
      done += some.length;
      archive.progress('Renewing timestamps', done, total);
      await setImmediate(undefined, { signal: archive.signal });
      if (strands.size >= BATCH && !(await renewBatch(archive, strands.take(), force))) return;
      if (isClassDone) break;
    }
  }
  await renewBatch(archive, strands.take(), force);
}

/** Returns false if no authority gave a useful token. */
async function renewBatch(archive: ReportingArchive, strands: DueStrand[], force: Force | undefined): Promise<boolean> {
  const { store } = archive;
  if (!strands[0]) return true;
  const { track, digest } = strands[0].planned.traits;
  const classes = [...new Set(strands.map(({ planned }) => planned))];

  // The plan went by what the authorities last offered. The token in hand decides.
  const gaining = (signer: Signer): PlannedClass[] => {
    const inputs = { ...planInputsOf(archive), force };
    const offered = offeredDeadline(signer, inputs);
    return classes.filter((planned) => improves(planned, offered, inputs));
  };
  const after = strands.reduce((latest, { genTime }) => Math.max(latest, genTime), 0);
  const authorities = [...new Set(classes.flatMap(({ timestamp }) => timestamp?.authorities ?? []))];
  const tree = { track, digest, after, leaves: Buffer.from(strands.map(({ leaf }) => leaf).join(''), 'latin1') };
  const stamped = await stampTree(archive, tree, { authorities, isUseful: (signer) => gaining(signer).length > 0 });
  if (!stamped) return false;

  const renewed = new Set(gaining(stamped.signer));
  const records = sumOf(strands, (strand) => (renewed.has(strand.planned) ? strand.records : 0));
  const reason = summarize([...renewed].map(({ timestamp }) => timestamp?.reason ?? ''));
  store.transaction(() => {
    const strandFor = saveStamp(archive, stamped, { kind: 'timestamp', records, reason });
    const alike = new Map<string, number[]>();
    const validationIds = new Map<DueStrand['validation'], number>();
    strands.forEach(({ id, planned, validation, nextForm }, leaf) => {
      if (!renewed.has(planned)) return;
      const validationId = remember(validationIds, validation, () => store.blobs.putValidation(validation));
      if (!store.stamps.link(id, strandFor(nextForm), leaf, validationId)) {
        throw new ErsdError('store', 'another process renewed the same stamps; this renewal was dropped');
      }
      remember(alike, `${strandFor(nextForm)} ${validationId}`, (): number[] => []).push(id);
    });
    for (const ids of alike.values()) store.classes.noteRenewal(ids);
    store.state.increase('renewed:timestamp', records);
    if ([...renewed].some(({ uncovered }) => uncovered)) store.state.set('signaturesCovered', archive.clock.now());
  });
  reportRenewal(
    archive,
    stamped,
    { kind: 'timestamp', records, reason },
    [...renewed].map(({ signer }) => signer),
  );
  await sortCohorts(archive);
  return true;
}
