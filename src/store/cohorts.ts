import { remember, sumOf } from '../base/collections.js';
import type { Time } from '../base/time.js';
import type { Track } from '../config/tracks.js';
import type { Syntax } from '../evidence/model.js';
import type { Digest } from '../pki/digests.js';
import type { Canonicalization } from '../xml/methods.js';
import { damaged, found } from './damage.js';
import type { Sql } from './sql.js';

/** What the records of one cohort have in common: all that planning needs. */
export interface CohortTraits {
  track: Track;
  syntax: Syntax;
  canonicalization: Canonicalization | null;
  /** Of the current chain, and of the objects' stored hashes. */
  digest: Digest;
  keepUntil: Time | null;
  /** 0 where ersd holds only digests. */
  hasData: 0 | 1;
  /** Why the hash-tree renewal that these records missed was wanted. */
  blocked: 'due' | 'forced' | null;
  /** Where ersd's part of the current chain starts. Null while the records are pending. */
  strandId: number | null;
  /** For imported records that are still in their imported chain: the ids of the stamps in each chain, as JSON. */
  imported: string | null;
  /** After a hash-tree renewal: the cohort before, the strand at which its chain closed, and what joined that token. */
  previousId: number | null;
  previousEndId: number | null;
  previousValidationId: number | null;
}

/** Records with the same timestamps and the same state. Counting and planning go by cohort, never by record. */
export interface Cohort extends CohortTraits {
  id: number;
  records: number;
  bytes: number;
}

export function isRetired({ keepUntil }: Cohort, now: Time): boolean {
  return keepUntil !== null && keepUntil < now;
}

export function recordsIn(items: (Cohort | { cohort: Cohort })[]): number {
  return sumOf(items, (item) => ('cohort' in item ? item.cohort : item).records);
}

export const NO_HISTORY = {
  blocked: null,
  strandId: null,
  imported: null,
  previousId: null,
  previousEndId: null,
  previousValidationId: null,
} as const;

/** Their order makes up the stored key. */
const TRAITS = [
  'track',
  'syntax',
  'canonicalization',
  'digest',
  'keepUntil',
  'hasData',
  'blocked',
  'strandId',
  'imported',
  'previousId',
  'previousEndId',
  'previousValidationId',
] as const satisfies (keyof CohortTraits)[];
const columnOf = (trait: string): string => trait.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const COHORT = `SELECT id, records, bytes, ${TRAITS.map((trait) => `${columnOf(trait)} ${trait}`).join()} FROM cohorts`;
const INSERT = `INSERT INTO cohorts (key, ${TRAITS.map(columnOf).join()}) VALUES (?${', ?'.repeat(TRAITS.length)})`;

export class Cohorts {
  private readonly ids: Map<string, number>;

  constructor(private readonly sql: Sql) {
    this.ids = sql.transactionCache();
  }

  /** The id of the cohort with these traits, made if need be. Call inside a transaction. */
  with(traits: CohortTraits): number {
    const values = TRAITS.map((trait) => traits[trait]);
    const key = JSON.stringify(values);
    return remember(
      this.ids,
      key,
      () =>
        this.sql.value<number>('SELECT id FROM cohorts WHERE key = ?', key) ?? this.sql.insert(INSERT, key, ...values),
    );
  }

  get(id: number): Cohort {
    const cohort = found(this.sql.get<Cohort>(`${COHORT} WHERE id = ?`, id), `cohort ${id}`);
    if (cohort.previousId !== null && cohort.previousId >= id) throw damaged(`cohort ${id} descends from a later one`);
    return cohort;
  }

  /** Those that have records. */
  live(): Cohort[] {
    return this.sql.all(`${COHORT} WHERE records > 0 ORDER BY id`);
  }

  pending(): Cohort[] {
    return this.sql.all(`${COHORT} INDEXED BY pending_cohorts WHERE strand_id IS NULL AND records > 0 ORDER BY id`);
  }

  adjust(id: number, records: number, bytes: number): void {
    this.sql.run('UPDATE cohorts SET records = records + ?, bytes = bytes + ? WHERE id = ?', records, bytes, id);
  }

  /** The cohorts whose count differs from their records. It scans an index of all records, so only an audit asks. */
  miscounted(): number[] {
    const text = 'SELECT id FROM cohorts WHERE records <> (SELECT count(*) FROM records WHERE cohort_id = cohorts.id)';
    return this.sql.tuples<[number]>(text).flat();
  }
}

/** Collects changes to the cohorts' counts, so that a batch writes each count once. */
export class Tally {
  private readonly changes = new Map<number, { records: number; bytes: number }>();

  count(cohortId: number, sign: 1 | -1, bytes: number): void {
    const change = remember(this.changes, cohortId, () => ({ records: 0, bytes: 0 }));
    change.records += sign;
    change.bytes += sign * bytes;
  }

  write(cohorts: Cohorts): void {
    for (const [id, { records, bytes }] of this.changes) cohorts.adjust(id, records, bytes);
  }
}
