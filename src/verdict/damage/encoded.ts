// Checks one record in its standard encoding. The cost goes by the depth of its trees, not by their width.

import { zip } from '../../base/collections.js';
import type { DataObject } from '../../evidence/data-object.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { type ArchiveTimeStamp, type EvidenceRecord, timestampsOf } from '../../evidence/model.js';
import { checkIntegrity } from '../../evidence/verifier/integrity.js';
import { itemsIn, missingFrom, type ValidationData } from '../../pki/cms/validation-data.js';
import type { Hashes } from '../../pki/digests.js';
import { damaged } from '../../store/damage.js';
import type { Cohort } from '../../store/evidence/cohorts.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Verdict } from '../judge.js';

/** Throws unless `bytes` are intact and cover the record's objects. `read` has what those hash to now, if known. */
export function checkEncoded(
  record: StoredRecord,
  { cohort, timestamps }: Verdict,
  bytes: Buffer,
  read: Hashes[] = [],
): EvidenceRecord {
  const evidence = ENCODINGS[cohort.syntax].parse(bytes);
  const data = zip(record.objects, knownHashes(record, cohort, read)).map(
    ([{ reading }, hashes], index): DataObject => ({ label: `object ${index + 1}`, readings: [{ reading, hashes }] }),
  );
  // An earlier imported chain may have read the data in another way than the one on record.
  const alike = evidence.chains.every(({ canonicalization = null }) => canonicalization === cohort.canonicalization);
  const signers = timestamps.map(({ informed }) => informed.path.certificates[0]);
  const { breach } = checkIntegrity(evidence, alike ? data : [], signers);
  if (breach) throw damaged(`record ${record.id}, ${breach}`);
  return evidence;
}

/** Throws unless the tokens and validation data that were judged are those of the imported record. */
export function checkImported(imported: EvidenceRecord, { timestamps, shared }: Verdict, recordId: number): void {
  const isSame = (a: ValidationData, b: ValidationData): boolean =>
    a === b || itemsIn(missingFrom(a, b)).length + itemsIn(missingFrom(b, a)).length === 0;
  const isJudged = ({ token, validation }: ArchiveTimeStamp, index: number): boolean => {
    const timestamp = timestamps[index];
    return token.id === timestamp?.token.id && isSame(validation, timestamp.own);
  };
  if (!timestampsOf(imported).every(isJudged) || !isSame(imported.validation, shared)) {
    throw damaged(`the imported record ${recordId} has other timestamps than its cohort`);
  }
}

/** The hashes of each object: under the digest on record, and under any others that it was read with. */
export function knownHashes({ objects }: StoredRecord, { digest }: Cohort, read: Hashes[]): Hashes[] {
  return objects.map(({ hash }, position) => ({ ...read[position], [digest]: hash }));
}
