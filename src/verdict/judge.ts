// The verifier's verdict on a cohort, from the bytes that an export would hold. The archive has no opinion of its own.

import { boundedCache } from '../base/cache.js';
import { lastOf, nonEmpty, remember, zip } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import type { Clock } from '../base/time.js';
import type { Config } from '../config/types.js';
import type { RecordParts } from '../evidence/model.js';
import type { Reliance } from '../evidence/signatures/reliance.js';
import type { Deadline } from '../evidence/verifier/deadline.js';
import { type Criteria, checkOverTime, type NumberedToken } from '../evidence/verifier/over-time.js';
import { type Problem, problemsIn } from '../evidence/verifier/remark.js';
import type { Soundness } from '../evidence/verifier/soundness.js';
import type { Token } from '../pki/cms/token.js';
import { itemsIn, mergeValidationData, noValidationData, type ValidationData } from '../pki/cms/validation-data.js';
import type { Trust } from '../pki/lists/listing.js';
import type { Certificate } from '../pki/x509/certificate.js';
import type { Policy } from '../policy/model.js';
import { damaged } from '../store/damage.js';
import { Assembler } from '../store/evidence/assemble.js';
import type { Cohort } from '../store/evidence/cohorts.js';
import type { History } from '../store/evidence/history.js';
import type { StoredRecord } from '../store/evidence/record.js';
import type { Store } from '../store/store.js';
import { Additions } from './additions.js';
import { certificatesOf, KnownData } from './known-data.js';
import type { CohortTimestamps } from './timestamps.js';
import { type StoredTimestamp, TimestampReader } from './timestamps.js';

/** All that a verdict on stored evidence depends on. */
export interface VerdictSources {
  store: Store;
  config: Pick<Config, 'trustedLists'>;
  trust: Certificate[];
  inForce: { policy: Policy };
  clock: Clock;
}

/** The lists come from the store, so every thread and process goes by the same ones. */
export function trustOf({ store, config, trust }: Pick<VerdictSources, 'store' | 'config' | 'trust'>): Trust {
  return { trust, lists: store.lists.services(config.trustedLists) };
}

export interface JudgedTimestamp extends StoredTimestamp {
  /** The verifier's result for the timestamp as the export has it. */
  soundness: Soundness;
  /** The verifier's result with all that the archive knows, which the export carries only where it matters. */
  informed: Soundness;
}

export interface Verdict {
  cohort: Cohort;
  history: History;
  timestamps: [JudgedTimestamp, ...JudgedTimestamp[]];
  shared: ValidationData;
  /** Why the export is not `valid`. */
  problems: Problem[];
  /** The verifier's `validUntil`. It is absent if every timestamp lies in the future. */
  deadline?: Deadline;
  /** The validation data that joins the last token when a renewal covers it. */
  toCover: ValidationData;
  /** The validation data that an export adds: for the last token, and in the supplement for the tokens before it. */
  exported: { last: ValidationData; supplement: ValidationData };
  /** Set while the last token holds validation data for signed documents, which a timestamp has yet to cover. */
  uncovered?: Reliance;
  /** The rough size of an export, in bytes. */
  size: number;
}

const TOO_LARGE: Problem = { code: 'too-large', message: 'the record has no room for more revocation data' };

/** A judge keeps the time, certificates and revocation data that it first saw, so later work needs a new one. */
export class Judge {
  readonly criteria: Criteria;
  readonly assembler: Assembler;
  readonly reader: TimestampReader;
  private readonly store: Store;
  private readonly knownData: KnownData;
  private readonly verdicts = boundedCache<number, Verdict>(100);

  constructor(archive: VerdictSources) {
    const { store, trust, inForce, clock } = archive;
    this.criteria = { ...trustOf(archive), policy: inForce.policy, at: clock.now() };
    this.store = store;
    this.assembler = new Assembler(store);
    this.reader = new TimestampReader(store, this.assembler);
    this.knownData = new KnownData(store, trust);
  }

  /** Throws if the cohort is pending, or its timestamps cannot be read. */
  verdictOn(cohortId: number): Verdict {
    return remember(this.verdicts, cohortId, () => {
      const cohort = this.assembler.histories.cohort(cohortId);
      const history = this.assembler.histories.of(cohort);
      if (!history) throw new ErsdError('pending', `cohort ${cohortId} has no timestamp`);
      return this.judge(cohort, history);
    });
  }

  /** The record as a renewal covers it. */
  partsToCover(record: StoredRecord): RecordParts {
    return this.assembler.partsOf(record, this.verdictOn(record.cohortId).toCover);
  }

  /** Judges a token by itself, from its genTime on. Returns undefined unless its signature holds. */
  soundnessOf(token: Token, signerId: number): Soundness | undefined {
    const alone = { chain: 0, position: 0, token, validation: token.validation };
    const known = mergeValidationData(
      this.knownData.about([{ token, signerId }], certificatesOf([alone], noValidationData())),
    );
    return checkOverTime([alone], known, { ...this.criteria, at: token.genTime, today: this.criteria.at }).soundness[0];
  }

  /** The steps of a verdict, in order. */
  private judge(cohort: Cohort, history: History): Verdict {
    const { criteria } = this;
    const stored = this.reader.timestampsOf(cohort, history);
    const informed = this.judgeWithAllThatIsKnown(stored);

    // An export must lead a stranger to the same verdict, so it carries as much of that knowledge as matters.
    const additions = new Additions(cohort, history, stored, informed, criteria);
    const { toCover, last } = additions.forLastToken();
    const exported = [...stored.timestamps.slice(0, -1), withData(lastOf(stored.timestamps), last)];
    const withoutSupplement = checkOverTime(exported, stored.shared, criteria);
    const supplement = additions.forCoveredTokens(exported, withoutSupplement);
    const asExported =
      itemsIn(supplement).length === 0
        ? withoutSupplement
        : checkOverTime(exported, mergeValidationData([stored.shared, supplement]), criteria);

    const timestamps = zip(stored.timestamps, informed).map(([timestamp, known], index) => ({
      ...timestamp,
      informed: known,
      soundness: asExported.soundness[index] ?? known,
    }));
    const { signatureDataId } = history.tip.strand;
    return {
      cohort,
      history,
      timestamps: nonEmpty(timestamps, 'a history'),
      shared: stored.shared,
      problems: [...problemsIn(asExported.remarks), ...(additions.size.isExceeded ? [TOO_LARGE] : [])],
      deadline: asExported.deadline,
      toCover,
      exported: { last, supplement },
      uncovered: signatureDataId === null ? undefined : this.store.blobs.getReliance(signatureDataId),
      size: additions.size.bytes,
    };
  }

  /** Each timestamp, judged with the certificates and the latest revocation data that the archive has besides. */
  private judgeWithAllThatIsKnown({ timestamps, shared }: CohortTimestamps): [Soundness, ...Soundness[]] {
    const tokens = timestamps.map(({ token, stamp }) => ({ token, signerId: stamp.signerId }));
    const known = this.knownData.about(tokens, certificatesOf(timestamps, shared));
    const { soundness } = checkOverTime(
      zip(timestamps, known).map(([timestamp, data]) => withData(timestamp, data)),
      shared,
      this.criteria,
    );
    const all = timestamps.map(({ stamp }, index) => {
      const found = soundness[index];
      // Every token's signature held when it was stored.
      if (!found) throw damaged(`the token of stamp ${stamp.id} does not hold`);
      return found;
    });
    return nonEmpty(all, 'a history');
  }
}

function withData({ chain, position, token, validation }: StoredTimestamp, data: ValidationData): NumberedToken {
  return { chain, position, token, validation: mergeValidationData([validation, data]) };
}
