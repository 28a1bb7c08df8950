import { assembleEvidence, readingEvidence } from '../../archive/export/evidence.js';
import { signaturesOfRecord } from '../../archive/signatures/stored.js';
import { required } from '../../base/errors.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { hashingFor, parseEvidence } from '../../evidence/containers/container.js';
import type { DataObject, Reading } from '../../evidence/data-object.js';
import {
  entryIn,
  entryReading,
  isEntryReading,
  isInner,
  objectIdIn,
  readingOfEntry,
} from '../../evidence/data-object.js';
import type { Problem } from '../../evidence/verifier/remark.js';
import { type Verification, verifyContainer } from '../../evidence/verifier/verify.js';
import { hashStored } from '../../storage/stored.js';
import type { StoredObject, StoredRecord } from '../../store/evidence/record.js';
import { Judge, trustOf } from '../../verdict/judge.js';

/**
 * Verifies a stored record against its data as that is now. Where ersd holds only a digest, that stands in.
 * `given` replaces the data.
 */
export async function verifyStored(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  record: StoredRecord,
  given?: DataObject['readings'][],
): Promise<Verification> {
  const { store, storage, inForce, clock } = archive;
  const container = readingEvidence(() => parseEvidence(assembleEvidence(new Judge(archive), record).bytes));
  const { digest } = store.cohorts.get(record.cohortId);
  const { digests, readings } = hashingFor(container);
  const unread: Problem[] = [];
  const jobs = (given ? [] : record.objects).flatMap(({ path, size, revision, reading }) =>
    path ? [{ path, size, revision, digests, readings: readingsFor(reading, readings), seeksSignatures: true }] : [],
  );
  const hashed = await hashStored(storage, jobs);
  const results = hashed.values();
  const stored = (object: StoredObject, index: number): DataObject[] => {
    const { path, reading, hash } = object;
    const label = labelOf(object, index);
    if (!path) return [{ label, readings: [{ reading, hashes: { [digest]: hash } }], byDigest: true }];
    const result = required(results.next().value, 'a hash');
    if ('readings' in result && result.readings.length > 0) return [{ label, readings: result.readings }];
    unread.push({
      code: 'data-unreadable',
      message: `${label}: ${'message' in result ? result.message : 'it is gone or damaged'}`,
    });
    return [];
  };
  const data =
    given?.map((shown, index): DataObject => ({ label: `object ${index + 1}`, readings: shown })) ??
    record.objects.flatMap(stored);
  const result = verifyContainer(container, { data, ...trustOf(archive), policy: inForce.policy, at: clock.now() });
  const verdict = result.verdict === 'valid' && unread.length > 0 ? 'indeterminate' : result.verdict;
  // What a client shows is only hashed. If it is the stored data, the signatures in that are its own.
  const isSigned = given
    ? result.integrity === 'intact' && store.signedDocuments.has(record.id)
    : hashed.some((each) => 'signedAs' in each && each.signedAs);
  const signatures = isSigned ? await signaturesOfRecord(archive, record) : [];
  return {
    ...result,
    verdict,
    problems: [...result.problems, ...unread],
    ...(signatures.length > 0 && { signatures }),
  };
}

/** Each chain may have hashed the object by a method of its own. */
function readingsFor(stored: Reading, methods: Reading[]): Reading[] {
  if (isEntryReading(stored)) {
    return readingsFor(readingOfEntry(stored), methods).map((own) => entryReading(entryIn(stored), own));
  }
  return isInner(stored) ? [stored, 'bytes'] : [...new Set([stored, ...methods])];
}

/** An upload's label leaves out its path, which is internal to ersd. */
function labelOf({ path, origin, reading }: StoredObject, index: number): string {
  if (!path || origin) return `object ${index + 1}`;
  if (isEntryReading(reading)) return `${path}, entry ${entryIn(reading)}`;
  return reading.startsWith('xaip:') ? `${path}, object ${objectIdIn(reading)}` : path;
}
