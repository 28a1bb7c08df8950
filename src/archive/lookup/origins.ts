// Finds a record by its evidence alone. Two records are the same proof if they have the same first timestamp and the
// same leaf under it, whatever their ids, their paths and their later renewals.

import { createHash } from 'node:crypto';
import { boundedCache } from '../../base/cache.js';
import { groupBy, remember } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { leafOf } from '../../evidence/hash-tree.js';
import { type EvidenceRecord, type Syntax, timestampsOf } from '../../evidence/model.js';
import { parseToken, type Token } from '../../pki/cms/token.js';
import { found, unlessDamaged } from '../../store/damage.js';
import { Assembler } from '../../store/evidence/assemble.js';
import { readLeaves } from '../../store/evidence/leaves.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { Stamp } from '../../store/evidence/stamps.js';
import type { Store } from '../../store/store.js';

/** Identifies a token, whatever validation data has joined it. */
export interface TokenName {
  genTime: Time;
  signature: string;
}

export interface Origin {
  tokens: TokenName[];
  /** The syntax, and the leaf under the first token. */
  leaf: string;
}

export interface Namesake {
  recordId: number;
  cohortId: number;
  /** The index of the record's leaf, which tells equal files under one timestamp apart. Null for an imported record. */
  index: number | null;
}

/** How a stored record's timestamps compare with those of the same proof elsewhere. */
export type Renewals = 'has-all' | 'behind' | 'different';

const RECORDS_REMEMBERED = 300_000;

export function originOf(evidence: EvidenceRecord): Origin {
  return { tokens: timestampsOf(evidence).map(({ token }) => nameOf(token)), leaf: firstLeafOf(evidence) };
}

function nameOf({ genTime, signerInfo }: Token): TokenName {
  return { genTime, signature: signerInfo.signature.toString('latin1') };
}

function firstLeafOf({ syntax, chains }: EvidenceRecord): string {
  const [{ digest, tree, token }] = chains[0].timestamps;
  return leafKey(syntax, tree[0] ? leafOf(digest, tree[0]) : token.imprint);
}

function leafKey(syntax: Syntax, leaf: Buffer): string {
  return syntax + leaf.toString('latin1');
}

function keyOf({ tokens: [first], leaf }: Origin): Buffer {
  return createHash('sha256').update(`${first?.signature}${leaf}`, 'latin1').digest().subarray(0, 16);
}

/** An instance caches what it has read, so it serves one piece of work. */
export class Origins {
  private readonly assembler: Assembler;
  private readonly lastStampBeforeLog: number;
  private readonly names = boundedCache<number, TokenName>(10_000);
  private readonly stamps = boundedCache<string, Stamp[]>(10_000);
  private readonly leaves = boundedCache<number, Map<string, Namesake[]>>(RECORDS_REMEMBERED, ({ size }) =>
    Math.min(size, RECORDS_REMEMBERED),
  );

  constructor(private readonly store: Store) {
    this.assembler = new Assembler(store);
    this.lastStampBeforeLog = unlessDamaged(() => store.state.get('lastStampBeforeLog')) ?? 0;
  }

  /** The records here, even in the bin, that are this proof. */
  find({ tokens: [first], leaf }: Origin): Namesake[] {
    return (first ? this.stampsFor(first) : []).flatMap((stamp) => this.leavesOf(stamp).get(leaf) ?? []);
  }

  /**
   * Whether a proof that is not here was erased. That its timestamp is here says nothing, since a whole batch shares
   * that. If the proof is in a database that knows of the erasure, someone has brought it back since.
   */
  wasErased(origin: Origin, foundIn?: Origins): boolean {
    const [first] = origin.tokens;
    const isEarly = ({ id, kind }: Stamp): boolean => kind !== 'imported' && id <= this.lastStampBeforeLog;
    const times = this.timesErased(origin);
    if (times > 0) return times > (foundIn?.timesErased(origin) ?? 0);
    return first !== undefined && this.stampsFor(first).some(isEarly);
  }

  private timesErased(origin: Origin): number {
    return unlessDamaged(() => this.store.erased.times(keyOf(origin))) ?? 0;
  }

  /** Call before the records are removed. */
  noteErased(records: StoredRecord[]): void {
    const stamped = records.filter(({ id, leaves }) => leaves?.length || this.store.imports.has(id));
    this.store.erased.add(stamped.flatMap((record) => unlessDamaged(() => [keyOf(this.of(record))]) ?? []));
  }

  compare({ cohortId }: Namesake, { tokens }: Origin): Renewals {
    const own = unlessDamaged(() => this.tokensOf(cohortId));
    if (!own?.every(({ signature }, at) => signature === (tokens[at]?.signature ?? signature))) return 'different';
    return own.length >= tokens.length ? 'has-all' : 'behind';
  }

  /** Returns the origin of a record in this store, which must have a timestamp. */
  of(record: StoredRecord): Origin & Pick<Namesake, 'index'> {
    const { stamps, chains } = this.assembler.historyOf(record);
    const index = chains[0].imported
      ? null
      : found(readLeaves(record.leaves)[0], `a leaf of record ${record.id}`).index;
    const leaf = this.leafOf(
      { recordId: record.id, cohortId: record.cohortId, index },
      found(stamps[0]?.[0], 'a stamp'),
    );
    return { tokens: this.tokensOf(record.cohortId), leaf, index };
  }

  private tokensOf(cohortId: number): TokenName[] {
    const { histories } = this.assembler;
    return (histories.of(histories.cohort(cohortId))?.stamps.flat() ?? []).map((stamp) => this.nameOf(stamp));
  }

  private nameOf({ id, tokenId }: Stamp): TokenName {
    return remember(this.names, id, () => nameOf(parseToken(this.store.blobs.get(tokenId))));
  }

  private stampsFor({ genTime, signature }: TokenName): Stamp[] {
    const isSame = (stamp: Stamp): boolean => unlessDamaged(() => this.nameOf(stamp).signature) === signature;
    return remember(
      this.stamps,
      signature,
      () => unlessDamaged(() => this.store.stamps.madeAt(genTime).filter(isSame)) ?? [],
    );
  }

  private leavesOf(stamp: Stamp): Map<string, Namesake[]> {
    return remember(this.leaves, stamp.id, (): Map<string, Namesake[]> => {
      const rows = unlessDamaged(() => this.store.records.beginningAt(stamp.id)) ?? [];
      const namesakes = rows.map(([recordId, cohortId, index]) => ({ recordId, cohortId, index }));
      return groupBy(namesakes, (namesake) => unlessDamaged(() => this.leafOf(namesake, stamp)) ?? '');
    });
  }

  private leafOf({ recordId, cohortId, index }: Namesake, first: Stamp): string {
    const { syntax } = this.assembler.histories.cohort(cohortId);
    if (index !== null) return leafKey(syntax, this.assembler.node(first, index));
    return firstLeafOf(ENCODINGS[syntax].parse(this.store.imports.bytesOf(recordId)));
  }
}
