import { ErsdError, naming, usage } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import { readDer } from '../../codec/der/reader.js';
import type { ArchiveView } from '../../context/archive.js';
import { embeddedRecords, mayHaveRecord, withoutRecords, withRecord } from '../../evidence/containers/cms.js';
import { parseEvidence } from '../../evidence/containers/container.js';
import { beginAlike } from '../../evidence/containers/model.js';
import { isCmsReading } from '../../evidence/data-object.js';
import { MAX_RECORD_SIZE } from '../../evidence/model.js';
import { readSignedData } from '../../pki/cms/signed-data.js';
import { hash } from '../../pki/digests.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { type EvidenceOptions, evidenceFor } from './evidence.js';

/** Whether the signature's last attribute has an earlier form of the record, which can be replaced where it is. */
export function isRenewable(
  archive: ArchiveView,
  record: StoredRecord,
  given: Buffer,
  options?: EvidenceOptions,
): boolean {
  if (!record.objects.some(({ reading }) => isCmsReading(reading)) || !mayHaveRecord(given)) return false;
  const [{ record: own }] = parseEvidence(evidenceFor(archive, record, options).bytes).records;
  const embedded = embeddedRecords(readSignedData(readDer(given)));
  const last = Math.max(...embedded.map(({ attribute }) => attribute));
  return embedded.some((held) => held.attribute === last && beginAlike(held.record, own));
}

/** A copy of the CMS signature at `path`, with the record in it (RFC 4998 Appendix A). */
export function evidenceInside(
  archive: ArchiveView,
  record: StoredRecord,
  { path, given }: { path: string; given: Buffer },
  options?: EvidenceOptions,
): { bytes: Buffer; leftOut: number } {
  const { syntax, bytes } = evidenceFor(archive, record, options);
  if (syntax !== 'asn1') throw usage(`record ${record.id} is in XML, and only ASN.1 records go inside CMS`);
  const { digest } = archive.store.cohorts.get(record.cohortId);
  return naming(path, () => {
    // An imported record replaces its old self. Records that covered the old self cannot stay with it.
    const covered = record.objects
      .map((object) => ({
        object,
        bytes: isCmsReading(object.reading) ? withoutRecords(given, object.reading) : given,
      }))
      .find((candidate) => hash(digest, candidate.bytes).equals(candidate.object.hash))?.bytes;
    if (!covered) throw usage(`record ${record.id} does not cover this file`);
    const result = withRecord(covered, bytes, record.objects.length > 1);
    if (!withoutRecords(result.bytes, result.reading).equals(covered)) {
      throw new ErsdError(
        'unsupported',
        'a verifier could not take the record out again and get the same bytes; keep the record in a file of its own',
      );
    }
    checkSize(result.bytes.length, MAX_RECORD_SIZE);
    const before = given === covered ? 0 : parseEvidence(given).records.length;
    return { bytes: result.bytes, leftOut: Math.max(before - parseEvidence(result.bytes).records.length, 0) };
  });
}
