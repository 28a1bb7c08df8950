import { required } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import { type EvidenceRecord, timestampsOf } from '../../evidence/model.js';
import { parseToken } from '../../pki/cms/token.js';
import { locate } from '../../storage/location.js';
import type { Assembler } from '../../store/evidence/assemble.js';
import type { StoredRecord } from '../../store/evidence/record.js';

/**
 * The stored records for `path` that begin as `evidence` does and include its last timestamp: its equals or its
 * renewals.
 */
export function successorsOf(
  { store }: Pick<Archive, 'store'>,
  assembler: Assembler,
  path: string,
  evidence: EvidenceRecord,
): StoredRecord[] {
  const tokens = timestampsOf(evidence).map(({ token }) => token);
  // A container has a version for each object in it.
  const syntaxes = new Map(store.files.versions(locate(path)).map(({ recordId, syntax }) => [recordId, syntax]));
  return [...syntaxes].flatMap(([recordId, syntax]) => {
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
