// A stored record as standard bytes.

import { ENCODINGS } from '../../evidence/encodings.js';
import type { Syntax } from '../../evidence/model.js';
import { policyAsXml } from '../../policy/write.js';
import type { Archive } from '../../renewal/archive.js';
import { Assembler } from '../../store/assemble.js';
import type { StoredRecord } from '../../store/record.js';
import { checkEncoded } from '../audit/encoded.js';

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
  checkEncoded(archive, record, archive.store.cohorts.get(record.cohortId), evidence.bytes);
  return evidence;
}
