// Stores what reading some documents has come to, and joins the validation data that they gain to their records.

import { byteSize, count } from '../../base/text.js';
import type { Archive } from '../../context/archive.js';
import type { ReportingArchive } from '../../context/run.js';
import { note } from '../../context/run.js';
import { BEARABLE_LIST } from '../../net/signer-statuses.js';
import { bytesIn, itemsIn } from '../../pki/cms/validation-data.js';
import { joinSignatureData } from '../../store/evidence/signature-data.js';
import type { SignatureProblem } from '../../store/operations/signed-documents.js';
import { expectedProblem } from '../../store/operations/signed-documents.js';
import type { Store } from '../../store/store.js';
import { Ages } from '../../verdict/ages.js';
import type { Outcome } from './outcome.js';

/** Returns how many records have gained validation data. */
export function commitOutcomes(archive: ReportingArchive, outcomes: Outcome[]): number {
  const { store, log } = archive;
  const joinings = outcomes.flatMap(({ recordId, uncovered }) =>
    itemsIn(uncovered.data).length > 0 ? { recordId, uncovered } : [],
  );
  const joined = store.transaction(() => {
    const { joined, full } = joinSignatureData(store, joinings);
    const ages = new Ages(archive, 'handing-out');
    for (const outcome of outcomes) save(archive, outcome, ages, full.has(outcome.recordId));
    return joined;
  });
  warnOf(archive, outcomes);
  if (joined > 0) log.info({ records: joined }, 'validation data collected for signed documents');
  return joined;
}

function save({ store, clock }: Pick<Archive, 'clock' | 'store'>, outcome: Outcome, ages: Ages, isFull: boolean): void {
  const { recordId, problems } = outcome;
  if (isFull) problems.set('unprovable', 'its record has no room for the validation data of all its signers');
  const tooLate = (['unprovable', 'revoked'] as const).filter((code) => problems.has(code));
  if (tooLate.length > 0 && hasSoundElder(store, ages, recordId)) for (const code of tooLate) problems.delete(code);
  if (outcome.isSigned) store.signedDocuments.save(outcome, clock.now());
  else store.signedDocuments.remove(recordId);
}

/** A later copy of a file, or its second record, may be too late for a signature that an older record proves. */
function hasSoundElder({ records, contents, signedDocuments }: Store, ages: Ages, recordId: number): boolean {
  const record = records.get(recordId);
  if (!record) return false;
  const [object, ...others] = record.objects;
  const alike = object && others.length === 0 ? contents.proofsOf([object.hash]).map((proof) => proof.recordId) : [];
  return records
    .among([...alike, ...(record.firstId === null ? [] : [record.firstId])])
    .some(
      ({ id, cohortId }) => ages.existedAt(cohortId) < ages.existedAt(record.cohortId) && signedDocuments.isSound(id),
    );
}

function warnOf(archive: ReportingArchive, outcomes: Outcome[]): void {
  const { store, config } = archive;
  const isTold = ({ code, accepted }: { code: SignatureProblem; accepted: boolean }): boolean =>
    !accepted && code !== expectedProblem(config);
  const { length: troubled } = outcomes.filter(
    ({ recordId, problems }) => problems.size > 0 && store.signedDocuments.problemsOf(recordId).some(isTold),
  );
  if (troubled > 0)
    note(
      archive,
      'warnings',
      `${count(troubled, 'record')} with a signature that needs a person; "ersd status" says why`,
    );
  const { length: large } = outcomes.filter(({ uncovered }) => bytesIn(uncovered.data) > BEARABLE_LIST);
  if (large > 0)
    note(
      archive,
      'warnings',
      `${count(large, 'record')} gained over ${byteSize(BEARABLE_LIST)} each, since a signer's CA has a large revocation list and gave no OCSP answer`,
    );
}
