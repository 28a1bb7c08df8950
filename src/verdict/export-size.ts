// Keeps what is added to an export within the size that ersd can read back.

import { sumOf } from '../base/collections.js';
import { MIB } from '../base/files.js';
import type { Syntax } from '../evidence/model.js';
import { MAX_RECORD_SIZES } from '../evidence/model.js';
import type { ValidationData } from '../pki/cms/validation-data.js';
import { bytesIn, itemsIn, MAX_ITEMS, missingFrom, noValidationData } from '../pki/cms/validation-data.js';
import type { StoredTimestamp } from './timestamps.js';

/** These bytes are kept free for the hash trees, and for tokens to come. */
const RESERVE = 32 * MIB;

export class ExportSize {
  /** The rough size of the export, with what has been admitted. */
  bytes: number;
  isExceeded = false;
  private readonly inflation: number;

  constructor(
    private readonly syntax: Syntax,
    timestamps: [StoredTimestamp, ...StoredTimestamp[]],
    shared: ValidationData,
  ) {
    this.inflation = syntax === 'xml' ? 4 / 3 : 1;
    const beside = ({ token, validation }: StoredTimestamp): number => bytesIn(validation) - bytesIn(token.validation);
    this.bytes =
      this.inflation *
      (bytesIn(shared) + sumOf(timestamps, (timestamp) => timestamp.token.bytes.length + beside(timestamp)));
  }

  /** As much of `data` as fits into a field that has `held` already. CRLs are large, so they are dropped first. */
  admit(data: ValidationData, held: ValidationData): ValidationData {
    for (const offered of [data, { ...data, crls: [] }]) {
      const added = missingFrom(held, offered);
      const size = this.bytes + this.inflation * bytesIn(added);
      const fits = added.crls.length === 0 || size <= MAX_RECORD_SIZES[this.syntax] - RESERVE;
      if (fits && itemsIn(held).length + itemsIn(added).length <= MAX_ITEMS) {
        this.bytes = size;
        return offered;
      }
      this.isExceeded = true;
    }
    return noValidationData();
  }
}
