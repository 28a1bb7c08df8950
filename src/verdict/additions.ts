// What an export carries beyond the stored bytes, so that it tells a stranger what the archive knows.

import { sumOf } from '../base/collections.js';
import { MIB } from '../base/files.js';
import { MAX_RECORD_SIZES, type Syntax } from '../evidence/model.js';
import { problemsIn } from '../evidence/verifier/remark.js';
import type { Soundness } from '../evidence/verifier/soundness.js';
import { whyRevoked } from '../pki/cms/signer.js';
import {
  bytesIn,
  itemsIn,
  MAX_ITEMS,
  missingFrom,
  noValidationData,
  type ValidationData,
} from '../pki/cms/validation-data.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { Link } from './links.js';

/** Whether the news alters what the verifier says of a covered token. A deadline after its renewal is of no account. */
export function changesVerdict(without: Soundness, informed: Soundness): boolean {
  const outcome = ({ findings }: Soundness): string => JSON.stringify(problemsIn(findings));
  return without !== informed && outcome(without) !== outcome(informed);
}

/** For the last token, the deadline counts too, and so does a revocation that only calls for renewal. */
export function standsAlike(without: Soundness, informed: Soundness): boolean {
  return (
    !changesVerdict(without, informed) &&
    without.deadline.time === informed.deadline.time &&
    whyRevoked(without.signer) === whyRevoked(informed.signer)
  );
}

/** The certificates that a stranger would miss, since the record leaves them to the archive's own trust or memory. */
export function certificatesLacking({ path }: Soundness, inRecord: Certificate[], trust: Certificate[]): Buffer[] {
  const [signer] = path.certificates;
  const isAnchor = trust.some(({ id }) => id === signer.id);
  const needed = path.trusted && (path.certificates.length > 1 || isAnchor) ? path.certificates.slice(0, -1) : [signer];
  return needed.filter(({ id }) => !inRecord.some((other) => other.id === id)).map(({ bytes }) => bytes);
}

/** For the trees, and for tokens to come. */
const RESERVE = 32 * MIB;

/** Keeps additions within what ersd can read back. */
export class Room {
  /** Roughly that of the export, with what has been admitted. */
  size: number;
  isExceeded = false;
  private readonly inflation: number;

  constructor(
    private readonly syntax: Syntax,
    links: [Link, ...Link[]],
    shared: ValidationData,
  ) {
    this.inflation = syntax === 'xml' ? 4 / 3 : 1;
    const beside = ({ token, validation }: Link): number => bytesIn(validation) - bytesIn(token.validation);
    this.size = this.inflation * (bytesIn(shared) + sumOf(links, (link) => link.token.bytes.length + beside(link)));
  }

  /** `data` as far as it fits into a place that has `held` already. Lists go first, since they are what is large. */
  admit(data: ValidationData, held: ValidationData): ValidationData {
    for (const offered of [data, { ...data, crls: [] }]) {
      const added = missingFrom(held, offered);
      const size = this.size + this.inflation * bytesIn(added);
      const fits = added.crls.length === 0 || size <= MAX_RECORD_SIZES[this.syntax] - RESERVE;
      if (fits && itemsIn(held).length + itemsIn(added).length <= MAX_ITEMS) {
        this.size = size;
        return offered;
      }
      this.isExceeded = true;
    }
    return noValidationData();
  }
}
