import { remember, sumOf } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Canonicalization } from '../../codec/xml/methods.js';
import type { Track } from '../../config/tracks.js';
import type { Syntax } from '../../evidence/model.js';
import type { Digest } from '../../pki/digests.js';
import { damaged, found } from '../damage.js';
import type { Sql } from '../sqlite/sql.js';
import type { Classes } from './classes.js';

/** What the records of one cohort have in common: all that planning needs. */
export interface CohortTraits {
  track: Track;
  syntax: Syntax;
  canonicalization: Canonicalization | null;
  /** The digest of the current chain, and of the objects' stored hashes. */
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
  /** For records that began as imports: the validation data that they keep outside their tokens, if any. */
  importedDataId: number | null;
  /** The records are under a legal hold, which outweighs `keepUntil`. */
  held: 1 | null;
  /** The records are in the bin. */
  deleted: 1 | null;
}

/** Records with the same timestamps and the same state. They have one verdict. */
export interface Cohort extends CohortTraits {
  id: number;
  records: number;
  bytes: number;
}

/** Until when the evidence must be kept valid. */
export function neededUntil({ keepUntil, held }: Pick<CohortTraits, 'keepUntil' | 'held'>): Time {
  return held || keepUntil === null ? Infinity : keepUntil;
}

export function isRetired(traits: CohortTraits, now: Time): boolean {
  return neededUntil(traits) < now;
}

export function recordsIn(items: { records: number }[]): number {
  return sumOf(items, ({ records }) => records);
}

export const NO_HISTORY = {
  blocked: null,
  strandId: null,
  imported: null,
  previousId: null,
  previousEndId: null,
  previousValidationId: null,
  importedDataId: null,
} as const;

/** The order of these traits makes up the stored key. */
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
  'importedDataId',
  'held',
  'deleted',
] as const satisfies (keyof CohortTraits)[];
const columnOf = (trait: string): string => trait.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const COHORT = `SELECT id, key, records, bytes, ${TRAITS.map((trait) => `${columnOf(trait)} ${trait}`).join()} FROM cohorts`;
const INSERT = `INSERT INTO cohorts (key, ${TRAITS.map(columnOf).join()}) VALUES (?${', ?'.repeat(TRAITS.length)})`;

const TRAITS_OF_FORMAT_1 = 12;

/** The traits that later formats added are left off the end unless they are set, so that earlier keys still hold. */
function keyOf(traits: CohortTraits): string {
  const values = TRAITS.map((trait) => traits[trait]);
  const used = values.findLastIndex((value) => value !== null) + 1;
  return JSON.stringify(values.slice(0, Math.max(used, TRAITS_OF_FORMAT_1)));
}

const ENDING = 'cohorts WHERE records > 0 AND (keep_until IS NOT NULL OR deleted IS NOT NULL)';

type Row = Cohort & { key: string };

/** The key repeats the traits, and so shows a flipped bit in any of them. */
function isWhole(row: Row): boolean {
  return row.key === keyOf(row);
}

export class Cohorts {
  private readonly ids: Map<string, number>;

  constructor(
    private readonly sql: Sql,
    private readonly classes: Classes,
  ) {
    this.ids = sql.transactionCache();
  }

  /** The id of the cohort with these traits, made if need be. Call inside a transaction. */
  with(traits: CohortTraits): number {
    const values = TRAITS.map((trait) => traits[trait]);
    const key = keyOf(traits);
    return remember(
      this.ids,
      key,
      () =>
        this.sql.value<number>('SELECT id FROM cohorts WHERE key = ?', key) ?? this.sql.insert(INSERT, key, ...values),
    );
  }

  get(id: number): Cohort {
    const cohort = found(this.sql.get<Row>(`${COHORT} WHERE id = ?`, id), `cohort ${id}`);
    if (!isWhole(cohort)) throw damaged(`cohort ${id} does not match its key`);
    if (cohort.previousId !== null && cohort.previousId >= id) throw damaged(`cohort ${id} descends from a later one`);
    return cohort;
  }

  /** The cohorts whose records wait for their first timestamp. */
  pending(): Cohort[] {
    return this.unstamped().filter(isWhole);
  }

  /** The cohorts that would be pending, but cannot be read. */
  damagedPending(): Cohort[] {
    // A stamped cohort that has lost its strand is in a class, and counts there.
    return this.unstamped().filter((row) => !isWhole(row) && this.classes.idOf(row.id) === undefined);
  }

  private unstamped(): Row[] {
    return this.sql.all(
      `${COHORT} INDEXED BY pending_cohorts WHERE strand_id IS NULL AND records > 0 AND deleted IS NULL ORDER BY id`,
    );
  }

  /** Whether any record has a keep-until day, or is in the bin. */
  anyEnding(): boolean {
    return this.sql.value(`SELECT 1 FROM ${ENDING} LIMIT 1`) !== undefined;
  }

  endingIds(): number[] {
    return this.sql.tuples<[number]>(`SELECT id FROM ${ENDING}`).flat();
  }

  /** Whether a cohort is in the bin. This works for a cohort that cannot be read, too. */
  isDeleted(id: number): boolean {
    return this.sql.value('SELECT deleted FROM cohorts WHERE id = ?', id) === 1;
  }

  /** How many records are in the bin, and how many of those have a timestamp. */
  inBin(): { records: number; stamped: number } {
    const text = `SELECT total(records) records, total(records) FILTER (WHERE strand_id IS NOT NULL) stamped
      FROM cohorts WHERE records > 0 AND deleted IS NOT NULL`;
    return this.sql.get(text) ?? { records: 0, stamped: 0 };
  }

  adjust(id: number, records: number, bytes: number): void {
    const text =
      'UPDATE cohorts SET records = records + ?, bytes = bytes + ? WHERE id = ? RETURNING records, strand_id';
    const [[left, strandId] = [0, null]] = this.sql.tuples<[number, number | null]>(text, records, bytes, id);
    if (strandId !== null) this.classes.adjust(id, records, bytes, left === 0);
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
