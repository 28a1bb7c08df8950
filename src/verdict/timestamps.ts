// A cohort's timestamps as its export would hold them, read from the tokens' own bytes.

import { boundedCache } from '../base/cache.js';
import { nonEmpty, remember } from '../base/collections.js';
import type { NumberedToken } from '../evidence/verifier/over-time.js';
import { parseToken, type Token } from '../pki/cms/token.js';
import { mergeValidationData, noValidationData, type ValidationData } from '../pki/cms/validation-data.js';
import { damaged } from '../store/damage.js';
import { type Assembler, frozenId } from '../store/evidence/assemble.js';
import type { Cohort } from '../store/evidence/cohorts.js';
import type { History } from '../store/evidence/history.js';
import type { Stamp } from '../store/evidence/stamps.js';
import type { Store } from '../store/store.js';

export interface StoredTimestamp extends NumberedToken {
  stamp: Stamp;
  /** The part of `validation` that came with the token, or that is there for the signatures of documents. */
  own: ValidationData;
  /** The blob with the rest, which ersd added before the token was covered. */
  frozenId: number | null;
}

export interface CohortTimestamps {
  timestamps: [StoredTimestamp, ...StoredTimestamp[]];
  /** The validation data that an imported record has for no one timestamp. */
  shared: ValidationData;
}

export class TimestampReader {
  private readonly tokens = boundedCache<Stamp, Token>(200);

  constructor(
    private readonly store: Store,
    private readonly assembler: Assembler,
  ) {}

  timestampsOf({ importedDataId }: Cohort, { stamps, chains }: History): CohortTimestamps {
    const validation = (id: number): ValidationData => this.assembler.validation(id);
    const imported = importedDataId === null ? undefined : this.store.imports.getData(importedDataId, validation);
    const numbered = stamps.flatMap((list, chain) => list.map((stamp, position) => ({ stamp, chain, position })));
    const frozenIds = chains.flatMap((chain) => chain.steps.map((step) => frozenId(chain, step)));
    const signatureDataIds = chains.flatMap(({ steps }) => steps.map(({ strand }) => strand.signatureDataId));
    // Imported timestamps before the last have no strand.
    const unlinked = numbered.length - frozenIds.length;
    const timestamps = numbered.map((entry, index): StoredTimestamp => {
      const token = this.tokenOf(entry.stamp);
      const signatureDataId = signatureDataIds[index - unlinked] ?? null;
      const beside = [
        imported?.beside[index] ?? [],
        signatureDataId === null ? [] : validation(signatureDataId),
      ].flat();
      const own = beside.length > 0 ? mergeValidationData([token.validation, ...beside]) : token.validation;
      const id = frozenIds[index - unlinked] ?? null;
      return {
        ...entry,
        token,
        own,
        frozenId: id,
        validation: id === null ? own : mergeValidationData([own, validation(id)]),
      };
    });
    return { timestamps: nonEmpty(timestamps, 'a history'), shared: imported?.shared ?? noValidationData() };
  }

  tokenOf(stamp: Stamp): Token {
    return remember(this.tokens, stamp, () => {
      const token = parseToken(this.store.blobs.get(stamp.tokenId));
      if (token.digest !== stamp.digest || token.genTime !== stamp.genTime)
        throw damaged(`stamp ${stamp.id} does not match its token`);
      return token;
    });
  }
}
