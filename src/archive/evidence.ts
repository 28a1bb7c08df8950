// A stored record as standard bytes.
import { ErsdError, naming, required, usage } from '../base/errors.js';
import { readLimited } from '../base/files.js';
import { withoutRecords, withRecord } from '../evidence/cms.js';
import { parseEvidence } from '../evidence/container.js';
import { ENCODINGS } from '../evidence/encodings.js';
import { checkIntegrity } from '../evidence/integrity.js';
import { type EvidenceRecord, MAX_RECORD_SIZE, type Syntax, timestampsOf } from '../evidence/model.js';
import { locate } from '../objects/walk.js';
import { hash } from '../pki/digests.js';
import { parseToken } from '../pki/token.js';
import { policyAsXml } from '../policy/write.js';
import type { Archive } from '../renewal/context.js';
import { Assembler } from '../store/assemble.js';
import { damaged } from '../store/damage.js';
import type { StoredRecord } from '../store/record.js';

export interface EvidenceOptions {
  /** Store the policy in force in the record. */
  withPolicy?: boolean;
}

export interface Evidence {
  syntax: Syntax;
  bytes: Buffer;
}

export function assembleEvidence(
  archive: Archive,
  assembler: Assembler,
  record: StoredRecord,
  { withPolicy }: EvidenceOptions = {},
): Evidence {
  const { syntax } = assembler.histories.cohort(record.cohortId);
  const parts = assembler.partsOf(record);
  if (withPolicy) parts.policy = policyAsXml(archive.inForce.policy, archive.clock.now());
  const untouched = !withPolicy && parts.chains.every(({ timestamps }) => timestamps.length === 0);
  return { syntax, bytes: parts.imported && untouched ? parts.imported.bytes : ENCODINGS[syntax].write(parts) };
}

/** One record, read back and checked, so that damage in the store is never handed out as evidence. */
export function evidenceFor(archive: Archive, record: StoredRecord, options?: EvidenceOptions): Evidence {
  const evidence = assembleEvidence(archive, new Assembler(archive.store), record, options);
  const broken = checkIntegrity(ENCODINGS[evidence.syntax].parse(evidence.bytes), [], archive.trust).findings.find(
    ({ severity }) => severity === 'broken',
  );
  if (broken) throw damaged(`record ${record.id}, ${broken.message}`);
  return evidence;
}

/** A copy of the CMS signature at `path`, with the record in it (RFC 4998 Appendix A). */
export function evidenceInside(
  archive: Archive,
  record: StoredRecord,
  path: string,
  options?: EvidenceOptions,
): { bytes: Buffer; leftOut: number } {
  const { syntax, bytes } = evidenceFor(archive, record, options);
  if (syntax !== 'asn1') throw usage(`record ${record.id} is in XML, and only ASN.1 records go inside CMS`);
  const { digest } = archive.store.cohorts.get(record.cohortId);
  return naming(path, () => {
    const given = readLimited(path, MAX_RECORD_SIZE);
    // An imported record replaces its old self. Records that covered the old self cannot stay with it.
    const covered = record.objects
      .map((object) => ({
        object,
        bytes: object.reading.startsWith('cms:') ? withoutRecords(given, object.reading) : given,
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
    const before = given === covered ? 0 : parseEvidence(given).records.length;
    return { bytes: result.bytes, leftOut: Math.max(before - parseEvidence(result.bytes).records.length, 0) };
  });
}

/** The stored records for `path` that begin as `evidence` does and include its last timestamp: its equals or its renewals. */
export function successorsOf(
  { store }: Archive,
  assembler: Assembler,
  path: string,
  evidence: EvidenceRecord,
): StoredRecord[] {
  const tokens = timestampsOf(evidence).map(({ token }) => token);
  return store.files.versions(locate(path)).flatMap(({ recordId, syntax }) => {
    const record = required(store.records.get(recordId), 'a record');
    const stamps = assembler.histories.of(assembler.histories.cohort(record.cohortId))?.stamps.flat() ?? [];
    const same = (index: number): boolean => {
      const [stamp, token] = [stamps[index], tokens[index]];
      return (
        stamp !== undefined &&
        stamp.genTime === token?.genTime &&
        parseToken(store.blobs.get(stamp.tokenId)).signerInfo.signature.equals(token.signerInfo.signature)
      );
    };
    return syntax === evidence.syntax && same(0) && same(tokens.length - 1) ? [record] : [];
  });
}
