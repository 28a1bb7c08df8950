// Checks that data which a client names beside a record's id is that record's data.

import { evidenceFor } from '../../archive/export/evidence.js';
import { ErsdError } from '../../base/errors.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { parseEvidence } from '../../evidence/containers/container.js';
import type { DataObject } from '../../evidence/data-object.js';
import { checkIntegrity } from '../../evidence/verifier/integrity.js';
import { type Digest, formatHash, type Hashes } from '../../pki/digests.js';
import type { StoredRecord } from '../../store/evidence/record.js';

export async function checkCovers(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  record: StoredRecord,
  readings: DataObject['readings'],
): Promise<void> {
  const { digest, strandId } = archive.store.cohorts.get(record.cohortId);
  const given = readings.flatMap(({ hashes }) => Object.entries(hashes) as [Digest, Buffer][]);
  const isCurrent = given.some(
    ([name, value]) => name === digest && record.objects.some(({ hash }) => hash.equals(value)),
  );
  const wasSubmitted = (): boolean =>
    given.some(([name, value]) =>
      archive.store.submissions.byImprint(formatHash(name, value)).some(({ recordId }) => recordId === record.id),
    );
  if (isCurrent || wasSubmitted() || (strandId !== null && isInAChain(archive, record, readings))) return;
  if (
    (
      await storedHashes(
        archive,
        record,
        given.map(([name]) => name),
      )
    ).some((hashes) => given.some(([name, value]) => hashes[name]?.equals(value)))
  )
    return;
  throw new ErsdError('mismatch', `record ${record.id} is not known to cover the data or digest that was given`);
}

function isInAChain(archive: ArchiveView, record: StoredRecord, readings: DataObject['readings']): boolean {
  const [{ record: evidence }] = parseEvidence(evidenceFor(archive, record).bytes).records;
  const { remarks, breach } = checkIntegrity(evidence, [{ label: 'the data', readings }], archive.trust);
  return !breach && remarks.filter(({ code }) => code === 'digest-missing').length < evidence.chains.length;
}

/** The files' hashes under `digests`, for those files that are still as they were protected. */
async function storedHashes(
  archive: Pick<Archive, 'storage' | 'store'>,
  { cohortId, objects }: StoredRecord,
  digests: Digest[],
): Promise<Hashes[]> {
  const { digest } = archive.store.cohorts.get(cohortId);
  const jobs = objects.flatMap(({ path, size, revision, reading }) =>
    path
      ? [
          {
            path,
            size,
            revision,
            digests: [...new Set([digest, ...digests])],
            readings: [...new Set([reading, 'bytes' as const])],
          },
        ]
      : [],
  );
  const isProtected = ({ hashes }: { hashes: Hashes }): boolean =>
    objects.some(({ hash }) => hashes[digest]?.equals(hash));
  return (await archive.storage.hash(jobs)).flatMap((result) =>
    'readings' in result && result.readings.some(isProtected) ? result.readings.map(({ hashes }) => hashes) : [],
  );
}
