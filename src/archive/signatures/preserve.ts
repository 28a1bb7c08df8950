// Keeps signed documents provably signed. `preserveSignatures` lists the steps.

import { isDeepStrictEqual } from 'node:util';
import { isFirst } from '../../base/collections.js';
import { packageVersion } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import { DAY, SECOND } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import type { Question } from '../../evidence/signatures/needs.js';
import type { Answer } from '../../net/signer-statuses.js';
import { SignerStatuses } from '../../net/signer-statuses.js';
import { fingerprint } from '../../pki/digests.js';
import { isFinal } from '../../pki/revocation/revocation.js';
import { renewDueTimestamps } from '../../renewal/timestamp/timestamp.js';
import { unlessDamaged } from '../../store/damage.js';
import { Histories } from '../../store/evidence/history.js';
import { fetching } from '../../trust/revocation.js';
import { haveChanged } from './circumstances.js';
import { signatureCriteriaOf } from './criteria.js';
import { examineUnread } from './examine.js';
import type { Examining } from './outcome.js';
import { searchRecords } from './search.js';

/** A document that is valid without some status is waited for this long. */
const PATIENCE = 30 * DAY;
const RECORDS_AT_ONCE = 1000;

export async function preserveSignatures(archive: ReportingArchive): Promise<void> {
  const { store } = archive;
  await searchRecords(archive);
  const largeLists = store.state.get('largeSignerLists') ?? {};
  const examining = await examiningIn(archive, largeLists, true);
  reopenAfterNewSettings(examining);
  await reopenChanged(archive);
  reopenUncovered(archive);
  await askForWaiting(examining);
  // The planner says whether the data that was collected is to be covered at once.
  await examineUnread(examining, () => renewDueTimestamps(archive, undefined));
  if (!isDeepStrictEqual(largeLists, store.state.get('largeSignerLists') ?? {}))
    store.state.set('largeSignerLists', largeLists);
}

/** Checks the documents that have just been added. A status from after their timestamp is left to the next pass. */
export async function checkNewSignatures(archive: ReportingArchive): Promise<void> {
  const { store, clock } = archive;
  if (store.signedDocuments.unread(0, 1, clock.now()).length === 0) return;
  await examineUnread(await examiningIn(archive, {}, false));
}

async function examiningIn(
  archive: ReportingArchive,
  largeLists: Record<string, Time>,
  asksForStatus: boolean,
): Promise<Examining> {
  const criteria = await signatureCriteriaOf(archive);
  const statuses = new SignerStatuses(criteria, { ...fetching(archive), largeLists, canWait: true });
  return { archive, criteria, statuses, asksForStatus };
}

/** Another root or policy may end any problem. */
function reopenAfterNewSettings({ archive, criteria }: Examining): void {
  const { store, config, inForce } = archive;
  const roots = [criteria.signers.trust, criteria.trust].map((certificates) => certificates.map(({ id }) => id).sort());
  const settings = fingerprint(
    JSON.stringify([
      roots,
      config.trustedLists,
      config.revocation.issuerHosts,
      fingerprint(inForce.bytes),
      packageVersion(),
    ]),
  );
  if (store.state.get('signatureSettings') === settings) return;
  store.transaction(() => {
    store.signedDocuments.reopen();
    store.state.set('signatureSettings', settings);
  });
}

/** Looks at the documents with problems in turn, and goes on for as long as it finds some whose circumstances differ. */
async function reopenChanged(archive: ReportingArchive): Promise<void> {
  const { store, clock } = archive;
  const met = new Set<number>();
  for (let goesOn = true; goesOn; ) {
    const doubted = store.signedDocuments
      .doubted(RECORDS_AT_ONCE, clock.now())
      .filter(({ recordId }) => isFirst(met, recordId));
    const changed: number[] = [];
    for (const { recordId, seen } of doubted) {
      const record = store.records.get(recordId);
      if (record && (await haveChanged(archive, record, seen))) changed.push(recordId);
    }
    store.signedDocuments.markUnread(changed);
    if (doubted.length === RECORDS_AT_ONCE)
      store.signedDocuments.noteUnchanged(
        doubted.map(({ recordId }) => recordId),
        clock.now(),
      );
    goesOn = doubted.length === RECORDS_AT_ONCE && changed.length > 0;
  }
}

/** Data that no timestamp has covered in time must be collected again, if that can still be done. */
function reopenUncovered({ store, clock }: Pick<Archive, 'clock' | 'store'>): void {
  const histories = new Histories(store);
  const coveredAt = (cohortId: number): Time => {
    const steps = histories.of(histories.cohort(cohortId))?.chains.flatMap((chain) => chain.steps) ?? [];
    return steps[steps.findLastIndex(({ strand }) => strand.signatureDataId !== null) + 1]?.stamp.genTime ?? Infinity;
  };
  for (;;) {
    const past = store.signedDocuments.pastCoverBy(RECORDS_AT_ONCE, clock.now());
    if (past.length === 0) return;
    const late = past.filter(
      ({ cohortId, coverBy }) => (unlessDamaged(() => coveredAt(cohortId)) ?? Infinity) > coverBy,
    );
    store.transaction(() => {
      store.signedDocuments.markUnread(late.map(({ recordId }) => recordId));
      store.signedDocuments.forgetCoverBy(past.map(({ recordId }) => recordId));
    });
  }
}

/** Asks once for all documents that lack the same statuses. They are read again only when there is an answer. */
async function askForWaiting({ archive: { store, clock }, statuses }: Examining): Promise<void> {
  const { signedDocuments } = store;
  signedDocuments.giveUpBefore(clock.now() - PATIENCE);
  for (const { id, notBefore } of signedDocuments.waitingFor(clock.now())) {
    const questions = unlessDamaged(() => signedDocuments.questions(id, notBefore));
    if (!questions || questions.some(({ certificate }) => certificate.notAfter < clock.now())) {
      signedDocuments.wake(id, Infinity);
      continue;
    }
    const answers: [Question, Answer][] = [];
    for (const question of questions) answers.push([question, await statuses.answer(question)]);
    const servesBefore = Math.max(...answers.map(([question, answer]) => firstTimeNotServed(question, answer)));
    if (servesBefore > notBefore) signedDocuments.wake(id, servesBefore);
    signedDocuments.noteFailure(id, answers.flatMap(([, answer]) => ('failure' in answer ? answer.failure : []))[0]);
  }
}

/** The answer serves the records whose first timestamp is before this time. */
function firstTimeNotServed({ notBefore }: Question, answer: Answer): Time {
  if (!('status' in answer)) return -Infinity;
  const { revocation, thisUpdate } = answer.status;
  return notBefore === undefined || isFinal(revocation) ? Infinity : thisUpdate + SECOND;
}
