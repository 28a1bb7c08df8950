// What an export carries beyond the stored bytes, so that it tells a stranger what the archive knows.

import { lastOf } from '../base/collections.js';
import type { Criteria, NumberedToken, OverTime } from '../evidence/verifier/over-time.js';
import { checkOverTime } from '../evidence/verifier/over-time.js';
import { problemsIn } from '../evidence/verifier/remark.js';
import type { Soundness } from '../evidence/verifier/soundness.js';
import { whyRevoked } from '../pki/cms/signer.js';
import {
  inBasicForm,
  itemsIn,
  mergeValidationData,
  missingFrom,
  noValidationData,
  type ValidationData,
} from '../pki/cms/validation-data.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { Cohort } from '../store/evidence/cohorts.js';
import type { History } from '../store/evidence/history.js';
import { ExportSize } from './export-size.js';
import { certificatesOf } from './known-data.js';
import type { CohortTimestamps } from './timestamps.js';

/** An instance serves one verdict. Call `forLastToken` first: it has the first claim on the size that is left. */
export class Additions {
  readonly size: ExportSize;
  /** All validation data that the stored record has. */
  private readonly held: ValidationData;

  /** `informed` is how each timestamp stands with all that the archive knows. */
  constructor(
    private readonly cohort: Cohort,
    private readonly history: History,
    private readonly stored: CohortTimestamps,
    private readonly informed: [Soundness, ...Soundness[]],
    private readonly criteria: Criteria,
  ) {
    this.size = new ExportSize(cohort.syntax, stored.timestamps, stored.shared);
    this.held = mergeValidationData([stored.shared, ...stored.timestamps.map(({ validation }) => validation)]);
  }

  /** The last token's path and revocation data: as a renewal covers them, and as an export has them until then. */
  forLastToken(): { toCover: ValidationData; last: ValidationData } {
    const { validation, stamp } = lastOf(this.stored.timestamps);
    const asFetched = this.size.admit(dataBehind(lastOf(this.informed), this.held), validation);
    const toCover = inBasicForm(asFetched);
    if (this.isImportThatNeedsNothing()) return { toCover, last: noValidationData() };
    return { toCover, last: stamp.dialect === 1 ? asFetched : toCover };
  }

  /**
   * The supplement: what alters the verdict on a token that is covered already, such as a late compromise. `without` is
   * the verifier's result for the `exported` timestamps with no supplement.
   */
  forCoveredTokens(exported: NumberedToken[], without: OverTime): ValidationData {
    const { shared } = this.stored;
    const inExport = certificatesOf(exported, shared);
    const wanted = this.informed.slice(0, -1).map((informed, index) => {
      const alone = without.soundness[index];
      if (!alone || changesVerdict(alone, informed)) return dataBehind(informed, this.held);
      return { ...noValidationData(), certificates: certificatesLacking(alone, inExport, this.criteria.trust) };
    });
    return this.size.admit(missingFrom(shared, mergeValidationData(wanted)), shared);
  }

  /** An import that ersd has not renewed goes out as it came, for as long as there is nothing of weight to add. */
  private isImportThatNeedsNothing(): boolean {
    const { chains } = this.history;
    const { timestamps, shared } = this.stored;
    if (this.cohort.imported === null || chains.length > 1 || chains[0].steps.length > 1) return false;
    if (this.history.tip.strand.signatureDataId !== null) return false;
    const asItCame = checkOverTime(timestamps, shared, this.criteria).soundness.at(-1);
    return (
      asItCame !== undefined &&
      standsAlike(asItCame, lastOf(this.informed)) &&
      certificatesLacking(asItCame, certificatesOf(timestamps, shared), this.criteria.trust).length === 0
    );
  }
}

/**
 * Whether the archive's knowledge alters what the verifier says of a covered token. A deadline after the token's
 * renewal is of no account.
 */
function changesVerdict(without: Soundness, informed: Soundness): boolean {
  const outcome = ({ remarks }: Soundness): string => JSON.stringify(problemsIn(remarks));
  return without !== informed && outcome(without) !== outcome(informed);
}

/** For the last token, the deadline counts too, and so does a revocation that only calls for renewal. */
function standsAlike(without: Soundness, informed: Soundness): boolean {
  return (
    !changesVerdict(without, informed) &&
    without.deadline.time === informed.deadline.time &&
    whyRevoked(without.signer) === whyRevoked(informed.signer)
  );
}

/** The certificates that a stranger would miss, since the record leaves them to the archive's own trust or memory. */
function certificatesLacking({ path }: Soundness, inRecord: Certificate[], trust: Certificate[]): Buffer[] {
  const [signer] = path.certificates;
  const isAnchor = trust.some(({ id }) => id === signer.id);
  const needed = path.trusted && (path.certificates.length > 1 || isAnchor) ? path.certificates.slice(0, -1) : [signer];
  return needed.filter(({ id }) => !inRecord.some((other) => other.id === id)).map(({ bytes }) => bytes);
}

/** All that a stranger with the roots alone needs to reach the same verdict, but for revocation data in `held`. */
function dataBehind({ alternatives }: Soundness, held: ValidationData): ValidationData {
  const isHeld = new Set(itemsIn(held));
  const isNew = (item: Buffer): boolean => !isHeld.has(item);
  const all = mergeValidationData(
    alternatives.flatMap(({ path, statuses }) => [
      { ...noValidationData(), certificates: path.certificates.map(({ bytes }) => bytes) },
      ...statuses.flatMap(({ counted }) => counted.map(({ evidence }) => evidence)),
    ]),
  );
  return missingFrom(noValidationData(), { ...all, crls: all.crls.filter(isNew), ocsp: all.ocsp.filter(isNew) });
}
