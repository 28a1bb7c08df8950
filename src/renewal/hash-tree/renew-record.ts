// The hash-tree renewal of one record, up to the leaf that it gives the new tree. evidence/renewal.ts has the
// steps of RFC 4998 section 5.2, and batch.ts puts many such leaves under one timestamp.

import { ErsdError } from '../../base/errors.js';
import { checkWithinLimits, hashTreeRenewal } from '../../evidence/limits.js';
import type { Form } from '../../evidence/model.js';
import { firstListOfNewChain } from '../../evidence/renewal.js';
import type { Digest, Hashes } from '../../pki/digests.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Store } from '../../store/store.js';
import type { Checker } from '../../verdict/damage/checker.js';
import type { Obstacle, ReadResult } from './rehash.js';
import { hashesRead } from './rehash.js';

export interface RenewedRecord {
  /** The hashes of the record's objects under the new digest. */
  objectHashes: Buffer[];
  /** The hashes that the new tree must cover for the record. */
  firstList: Buffer[];
  /** The form that the new timestamp will have in the record. */
  form: Form;
}

export type RecordRenewal = { ok: true; renewed: RenewedRecord } | { ok: false; obstacle: Obstacle };

/** Works out one record's renewal, and stores nothing. `read` is what reading the record's data gave. */
export function renewRecord(
  store: Store,
  checker: Checker,
  record: StoredRecord,
  read: ReadResult,
  digest: Digest,
): RecordRenewal {
  // A renewal would make damage permanent, so the evidence that it covers is checked first.
  const damage = checker.damageIn(record, hashesRead(read));
  if (damage) return { ok: false, obstacle: { code: 'store-damaged', message: damage } };
  if (!read.ok) return read;

  // Step 2: the data under the new digest. rehash.ts has read it, and compared its old hash with the record's.
  const objectHashes = hashesUnder(digest, store, record, read.hashes);
  if (!objectHashes) return { ok: false, obstacle: needsData(record) };
  try {
    const { cohort, history } = checker.judge.verdictOn(record.cohortId);
    const parts = checker.judge.partsToCover(record);
    checkWithinLimits(cohort.syntax, parts, history.stamps, hashTreeRenewal(objectHashes.length));
    // Step 3: `hashEarlierChains`. The checker calls it, or has had a thread do so already.
    const earlierChains = checker.hashOfChains(record, parts, digest);
    // Step 4: the two joined.
    const firstList = firstListOfNewChain(cohort.syntax, digest, objectHashes, earlierChains);
    return { ok: true, renewed: { objectHashes, firstList, form: earlierChains.nextForm } };
  } catch (error) {
    if (error instanceof ErsdError) return { ok: false, obstacle: { code: error.code, message: error.message } };
    throw error;
  }
}

/**
 * The objects' hashes under `digest`: from the files or, where ersd holds none, from what a client has presented.
 * Returns undefined unless every object has one.
 */
function hashesUnder(digest: Digest, store: Store, record: StoredRecord, read: Hashes[]): Buffer[] | undefined {
  const hashes = record.objects.flatMap(
    ({ path }, position) => (path ? read[position] : store.presented.get(record.id, position))?.[digest] ?? [],
  );
  return hashes.length > 0 && hashes.length === record.objects.length ? hashes : undefined;
}

function needsData({ id, objects }: StoredRecord): Obstacle {
  const remedy =
    objects.length > 0 ? `present it with "ersd present ${id} FILE"` : 'import the record again together with it';
  return { code: 'needs-data', message: `ersd does not hold the data; ${remedy}` };
}
