// Checks one record in its standard encoding. The cost goes by the depth of its trees, not by their width.

import { zip } from '../../base/collections.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { checkIntegrity } from '../../evidence/integrity.js';
import type { Hashes } from '../../pki/digests.js';
import type { Archive } from '../../renewal/archive.js';
import type { Cohort } from '../../store/cohorts.js';
import { damaged } from '../../store/damage.js';
import type { StoredRecord } from '../../store/record.js';

/** Throws unless `bytes` are intact and cover the record's objects. `read` has what those hash to now, if known. */
export function checkEncoded(
  { trust }: Archive,
  record: StoredRecord,
  cohort: Cohort,
  bytes: Buffer,
  read: Hashes[] = [],
): void {
  const evidence = ENCODINGS[cohort.syntax].parse(bytes);
  const data = zip(record.objects, knownHashes(record, cohort, read)).map(([{ reading }, hashes], index) => ({
    label: `object ${index + 1}`,
    readings: [{ reading, hashes }],
  }));
  // An earlier imported chain may have read the data in another way than the one on record.
  const alike = evidence.chains.every(({ canonicalization = null }) => canonicalization === cohort.canonicalization);
  const { breach } = checkIntegrity(evidence, alike ? data : [], trust);
  if (breach) throw damaged(`record ${record.id}, ${breach}`);
}

/** Each object under the digest on record, and under any others that it was read with. */
export function knownHashes({ objects }: StoredRecord, { digest }: Cohort, read: Hashes[]): Hashes[] {
  return objects.map(({ hash }, position) => ({ [digest]: hash, ...read[position] }));
}
