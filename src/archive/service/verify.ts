import { hashingFor, parseEvidence } from '../../evidence/container.js';
import type { DataObject } from '../../evidence/data-object.js';
import type { Problem } from '../../evidence/finding.js';
import { type Verification, verifyContainer } from '../../evidence/verify.js';
import type { Archive } from '../../renewal/archive.js';
import { Judge } from '../../standing/judge.js';
import type { StoredObject, StoredRecord } from '../../store/record.js';
import { assembleEvidence, readingEvidence } from '../export/evidence.js';

/**
 * Verifies a stored record against its data as that is now. Where ersd holds only a digest, that stands in.
 * `given` replaces the data.
 */
export async function verifyStored(
  archive: Archive,
  record: StoredRecord,
  given?: DataObject['readings'][],
): Promise<Verification> {
  const { store, objects, trust, inForce, clock } = archive;
  const container = readingEvidence(() => parseEvidence(assembleEvidence(new Judge(archive), record).bytes));
  const { digest } = store.cohorts.get(record.cohortId);
  const { digests, readings } = hashingFor(container);
  const unread: Problem[] = [];
  const stored = async (
    { path, size, revision, reading, hash }: StoredObject,
    index: number,
  ): Promise<DataObject[]> => {
    const label = `object ${index + 1}`;
    if (!path) return [{ label, readings: [{ reading, hashes: { [digest]: hash } }] }];
    const [result] = await objects.hash([
      { path, size, revision, digests, readings: [...new Set([reading, ...readings])] },
    ]);
    if (result && 'readings' in result) return [{ label, readings: result.readings }];
    unread.push({ code: 'data-unreadable', message: `${label}: ${result?.message}` });
    return [];
  };
  const data =
    given?.map((shown, index): DataObject => ({ label: `object ${index + 1}`, readings: shown })) ??
    (await Promise.all(record.objects.map(stored))).flat();
  const result = verifyContainer(container, { data, trust, policy: inForce.policy, at: clock.now() });
  const verdict = result.verdict === 'valid' && unread.length > 0 ? 'indeterminate' : result.verdict;
  return { ...result, verdict, problems: [...result.problems, ...unread] };
}
