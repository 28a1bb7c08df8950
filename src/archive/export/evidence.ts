// A stored record as standard bytes.

import { ErsdError, naming } from '../../base/errors.js';
import { checkSize } from '../../base/files.js';
import type { ArchiveView } from '../../context/archive.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { checkWithinLimits, NO_GROWTH } from '../../evidence/limits.js';
import { MAX_RECORD_SIZES, type Syntax } from '../../evidence/model.js';
import { itemsIn } from '../../pki/cms/validation-data.js';
import { policyAsXml } from '../../policy/write.js';
import { asDamage, isDamage } from '../../store/damage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { checkEncoded } from '../../verdict/damage/encoded.js';
import { Judge } from '../../verdict/judge.js';

export interface EvidenceOptions {
  /** Store the policy in force in the record. */
  withPolicy?: boolean;
}

export interface Evidence {
  syntax: Syntax;
  bytes: Buffer;
}

/** Refuses a record that ersd could not read back. */
export function assembleEvidence(judge: Judge, record: StoredRecord, { withPolicy }: EvidenceOptions = {}): Evidence {
  const { stamps } = judge.assembler.historyOf(record);
  const { cohort, exported } = judge.verdictOn(record.cohortId);
  const { syntax } = cohort;
  const parts = { ...judge.assembler.partsOf(record, exported.last), supplement: exported.supplement };
  if (withPolicy) parts.policy = policyAsXml(judge.criteria.policy, judge.criteria.at);
  const nothingAdded =
    !withPolicy &&
    itemsIn(parts.imported?.validation ?? exported.last).length +
      itemsIn(exported.last).length +
      itemsIn(exported.supplement).length ===
      0 &&
    parts.chains.every(({ timestamps }) => timestamps.length === 0);
  if (parts.imported && nothingAdded) return { syntax, bytes: parts.imported.bytes };
  return naming(`record ${record.id}`, () => {
    checkWithinLimits(syntax, parts, stamps, NO_GROWTH);
    const bytes = ENCODINGS[syntax].write(parts);
    checkSize(bytes.length, MAX_RECORD_SIZES[syntax]);
    return { syntax, bytes };
  });
}

/** One record, read back and checked, so that damage in the store is never handed out as evidence. */
export function evidenceFor(archive: ArchiveView, record: StoredRecord, options?: EvidenceOptions): Evidence {
  const judge = new Judge(archive);
  return readingEvidence(() => {
    const evidence = assembleEvidence(judge, record, options);
    checkEncoded(record, judge.verdictOn(record.cohortId), evidence.bytes);
    return evidence;
  });
}

/** Whatever flipped bits make of the work, the error says that the store is damaged. */
export function readingEvidence<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof ErsdError && ['pending', 'too-large'].includes(error.code)) throw error;
    throw isDamage(error) ? asDamage(error) : error;
  }
}
