// Keeps signed documents provably signed. `preserveSignatures` lists the steps.

import { isDeepStrictEqual } from 'node:util';
import { isFirst } from '../../base/collections.js';
import { packageVersion } from '../../base/files.js';
import type { Time } from '../../base/time.js';
import { CLOCK_TOLERANCE, DAY, SECOND } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import type { Question } from '../../evidence/signatures/needs.js';
import { SignerStatuses } from '../../net/signer-statuses.js';
import { fingerprint } from '../../pki/digests.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import { isFinal } from '../../pki/revocation/revocation.js';
import { renewDueTimestamps } from '../../renewal/timestamp/timestamp.js';
import { unlessDamaged } from '../../store/damage.js';
import { Histories } from '../../store/evidence/history.js';
import type { SignedDocuments } from '../../store/operations/signed-documents.js';
import { sourceKey } from '../../store/trust/lists.js';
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
  store.signedDocuments.reopenReadAfter(archive.clock.now() + CLOCK_TOLERANCE);
  await reopenChanged(examining);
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

/** A further root may end a problem. With one root less, or under other rules, any document may have one. */
function reopenAfterNewSettings({ archive: { store, config }, criteria }: Examining): void {
  const { signers, trust, policy } = criteria;
  const settings = {
    roots: [...signers.trust.map(({ id }) => `signers ${id}`), ...trust.map(({ id }) => id)].sort(),
    rules: fingerprint(
      JSON.stringify([
        [...policy.algorithms],
        config.trustedLists.map(({ territories, ...source }) => [sourceKey(source), territories]),
      ]),
    ),
    others: fingerprint(JSON.stringify([config.revocation.issuerHosts, packageVersion()])),
  };
  const before = store.state.get('signatureSettings');
  if (isDeepStrictEqual(before, settings)) return;
  const mayHarm =
    before && (before.rules !== settings.rules || before.roots.some((root) => !settings.roots.includes(root)));
  store.transaction(() => {
    store.signedDocuments.reopen(mayHarm ? 'all' : 'unfinished');
    store.state.set('signatureSettings', settings);
  });
}

/** Looks at the documents with problems in turn, and goes on for as long as it finds some whose circumstances differ. */
async function reopenChanged(examining: Examining): Promise<void> {
  const { store, clock } = examining.archive;
  const met = new Set<number>();
  for (let goesOn = true; goesOn; ) {
    const doubted = store.signedDocuments
      .doubted(RECORDS_AT_ONCE, clock.now())
      .filter(({ recordId }) => isFirst(met, recordId));
    const changed: number[] = [];
    for (const { recordId, seen } of doubted) {
      const record = store.records.get(recordId);
      if (record && (await haveChanged(examining, record, seen))) changed.push(recordId);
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
  signedDocuments.giveUpBefore(clock.now() - PATIENCE, clock.now());
  for (const { id, notBefore } of signedDocuments.waitingFor(clock.now())) {
    const questions = unlessDamaged(() => signedDocuments.questions(id, notBefore));
    if (!questions || questions.some(({ certificate }) => certificate.notAfter < clock.now())) {
      signedDocuments.wake(id, Infinity);
      continue;
    }
    const failures: string[] = [];
    for (const question of questions) {
      const answer = await statuses.answer(question);
      if ('failure' in answer) failures.push(answer.failure);
      if ('status' in answer) wakeServed(signedDocuments, id, question, answer.status);
    }
    signedDocuments.noteFailure(id, failures[0]);
  }
}

/** A signer's status serves the records whose first timestamp is not after it. */
function wakeServed(
  documents: SignedDocuments,
  id: number,
  { notBefore }: Question,
  { revocation, thisUpdate }: CertificateStatus,
): void {
  const servesAll = notBefore === undefined || isFinal(revocation);
  documents.wake(id, servesAll ? Infinity : thisUpdate + SECOND, revocation !== undefined && !isFinal(revocation));
}
