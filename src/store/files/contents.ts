// Data objects by their content. The index holds five bytes of each hash, in one part for each 131,072 ids: in a
// single one, every commit of a large archive would rewrite thousands of scattered pages.

import { CANONICALIZATION_NAMES } from '../../codec/xml/methods.js';
import type { Track } from '../../config/tracks.js';
import type { Reading } from '../../evidence/data-object.js';
import { DIGEST_NAMES, DIGESTS, type Digest } from '../../pki/digests.js';
import type { Location } from '../../storage/location.js';
import type { Hashing } from '../../storage/storage.js';
import { appendLeaf } from '../evidence/leaves.js';
import { CHUNK_NODES } from '../evidence/stamps.js';
import { NOT_IN_BIN } from '../operations/bin.js';
import type { Sql, Value } from '../sqlite/sql.js';
import {
  PROTECTED,
  type ProtectedRow,
  type ProtectedVersion,
  protectedVersionOf,
  WITH_ANY_COHORT,
  WITH_COHORT,
} from './files.js';

/** An object that has, or last had, a file. */
export type LocatedObject = ProtectedVersion & Location;

/** An object of any record, even of one in the bin. Without a file, it has no folder. */
export type Proof = ProtectedVersion & { folder: string | null; isAlone: boolean; firstId: number | null };

const HAS_HASH = 'substr(hash, 1, 5) = substr(unhex(wanted.value), 1, 5) AND hash = unhex(wanted.value)';
/** The parameters of this source are the index's parts and then the hashes, both as JSON. */
const MATCHING = `json_each(?) part CROSS JOIN json_each(?) wanted
  CROSS JOIN objects INDEXED BY objects_by_hash ON record_id >> 17 = part.value AND ${HAS_HASH}`;
const WITH_FOLDER = 'CROSS JOIN folders f ON f.id = folder_id';

function listed(hashes: Buffer[]): string {
  return JSON.stringify([...new Set(hashes.map((hash) => hash.toString('hex')))]);
}

export class Contents {
  constructor(private readonly sql: Sql) {}

  /** The ways in which a file must be hashed to be recognized. With `files`, records of digests alone do not count. */
  hashingInUse(scope: 'all' | 'files'): Hashing {
    const anyAccepted = this.sql.value("SELECT 1 FROM objects WHERE absence = 'accepted' LIMIT 1") !== undefined;
    const text = `SELECT 1 FROM cohorts INDEXED BY cohorts_by_hashing
      WHERE records > 0 AND digest = ? AND canonicalization IS ? AND has_data >= ? LIMIT 1`;
    const used = DIGEST_NAMES.flatMap((digest) =>
      [null, ...CANONICALIZATION_NAMES]
        .filter((method) => this.sql.value(text, digest, method, scope === 'all' || anyAccepted ? 0 : 1))
        .map((method) => ({ digest, method })),
    );
    return {
      digests: [...new Set(used.map(({ digest }) => digest))],
      readings: [...new Set<Reading>([...used.flatMap(({ method }) => method ?? []), 'bytes'])],
    };
  }

  /** The readings in use that only a CMS signature can have. */
  signatureReadings(): Reading[] {
    return this.sql.tuples<[Reading]>("SELECT DISTINCT reading FROM objects WHERE reading LIKE 'cms:%'").flat();
  }

  recordsWith(digest: Digest, hashes: Buffer[]): number[] {
    const source = `${MATCHING} ${WITH_COHORT} WHERE digest = ?`;
    return this.sql.bulk<[number]>('record_id', source, this.parts(), listed(hashes), digest).flat();
  }

  /** Finds files by hash. Uploads, whose paths are ersd's own business, and ids from `before` on are left out. */
  filesWith(hashes: Buffer[], before: number = Number.MAX_SAFE_INTEGER): LocatedObject[] {
    return this.selectLocated(MATCHING, 'record_id < ?', this.parts(before), listed(hashes), before);
  }

  proofsOf(hashes: Buffer[]): Proof[] {
    const isAlone = 'NOT EXISTS (SELECT 1 FROM objects other WHERE other.record_id = r.id AND other.position = 1)';
    return this.sql
      .bulk<[...ProtectedRow, folder: string | null, isAlone: number, firstId: number | null]>(
        `${PROTECTED}, f.path, ${isAlone}, first_id`,
        `${MATCHING} ${WITH_ANY_COHORT} LEFT JOIN folders f ON f.id = folder_id`,
        this.parts(),
        listed(hashes),
      )
      .map((row) =>
        Object.assign(protectedVersionOf(row), { folder: row[14], isAlone: row[15] === 1, firstId: row[16] }),
      );
  }

  /** Picks the hashes that more than one object has. */
  sharedAmong(hashes: Buffer[]): Buffer[] {
    const source = `(SELECT wanted.value FROM ${MATCHING} GROUP BY 1 HAVING count(*) > 1)`;
    return this.sql
      .bulk<[string]>('value', source, this.parts(), listed(hashes))
      .map(([hex]) => Buffer.from(hex, 'hex'));
  }

  /** Picks the hashes that belong to a record with an id below `before` that is in the bin or has a keep-until day. */
  endingAmong(hashes: Buffer[], before: number): Buffer[] {
    const source = `${MATCHING} ${WITH_ANY_COHORT} WHERE record_id < ? AND (keep_until IS NOT NULL OR deleted)`;
    const found = this.sql.bulk<[string]>('wanted.value', source, this.parts(before), listed(hashes), before);
    return [...new Set(found.flat())].map((hex) => Buffer.from(hex, 'hex'));
  }

  /** Whether the records of some track are hashed in several ways, so that equal files may have unequal hashes. */
  isHashedVariously(): boolean {
    const { digests, readings } = this.hashingInUse('all');
    if (readings.length > 1) return true;
    const text = 'SELECT 1 FROM cohorts WHERE records > 0 GROUP BY track HAVING min(digest) <> max(digest)';
    return digests.length > 1 && this.sql.value(text) !== undefined;
  }

  /** The files of these sizes whose hashes cannot be compared with those of `unlike`. This reads the whole table. */
  filesSized(sizes: number[], unlike: { track: Track; digest: Digest; reading: Reading }): LocatedObject[] {
    const condition = `size IN (SELECT value FROM json_each(?)) AND absence IS NULL AND track = ?
      AND (digest <> ? OR coalesce(reading, 'bytes') <> ?)`;
    return this.selectLocated('objects', condition, JSON.stringify(sizes), unlike.track, unlike.digest, unlike.reading);
  }

  /** The numbers of the index's parts that hold ids below `before`, as JSON. */
  private parts(before = Infinity): string {
    const last = Math.min(this.sql.value<number>('SELECT max(record_id) FROM objects') ?? 0, before);
    return JSON.stringify(Array.from({ length: Math.floor(last / 2 ** 17) + 1 }, (_, part) => part));
  }

  private selectLocated(source: string, condition: string, ...values: Value[]): LocatedObject[] {
    return this.sql
      .bulk<[...ProtectedRow, folder: string]>(
        `${PROTECTED}, f.path`,
        `${source} ${WITH_COHORT} ${WITH_FOLDER} WHERE origin IS NULL AND ${condition}`,
        ...values,
      )
      .map((row) => Object.assign(protectedVersionOf(row), { folder: row[14] }))
      .sort((a, b) => a.recordId - b.recordId);
  }

  /** Whether the folder has a file whose content no record knows at a path outside `top`. */
  hasUniqueIn(folder: string, top: string): boolean {
    const text = `SELECT 1 FROM folders f CROSS JOIN objects own ON own.folder_id = f.id WHERE f.path = ? AND own.absence IS NULL
      AND own.record_id ${NOT_IN_BIN} AND NOT EXISTS (
      SELECT 1 FROM json_each(?) part CROSS JOIN objects other INDEXED BY objects_by_hash CROSS JOIN folders g ON g.id = other.folder_id
      WHERE other.record_id >> 17 = part.value AND substr(other.hash, 1, 5) = substr(own.hash, 1, 5)
      AND other.hash = own.hash AND other.absence IS NULL AND other.record_id ${NOT_IN_BIN} AND instr(g.path || '/', ?) <> 1) LIMIT 1`;
    return this.sql.value(text, folder, this.parts(), `${top}/`) !== undefined;
  }

  /** Records that began with this hash and have since been renewed to another digest. It reads their trees. */
  recordsFormerlyWith(digest: Digest, hash: Buffer): number[] {
    const wasLeft =
      'SELECT 1 FROM cohorts c JOIN cohorts earlier ON earlier.id = c.previous_id WHERE earlier.digest = ? LIMIT 1';
    if (this.sql.value(wasLeft, digest) === undefined) return [];
    const chunks = this.sql.tuples<[stampId: number, leafCount: number, number: number, nodes: Buffer]>(
      `SELECT s.id, leaf_count, number, nodes FROM stamps s CROSS JOIN tree_chunks ON stamp_id = s.id
       WHERE digest = ? AND kind = 'initial' AND number * ${CHUNK_NODES} < leaf_count AND instr(nodes, ?)`,
      digest,
      hash,
    );
    const { size } = DIGESTS[digest];
    const alone = chunks.flatMap(([stampId, leafCount, number, nodes]) =>
      Array.from({ length: Math.min(CHUNK_NODES, leafCount - number * CHUNK_NODES) }, (_, position) => position)
        .filter((position) => hash.equals(nodes.subarray(position * size, (position + 1) * size)))
        .flatMap((position) => this.recordsAt(stampId, appendLeaf(null, number * CHUNK_NODES + position, [hash]))),
    );
    return [...alone, ...this.sql.tuples<[number]>('SELECT id FROM records WHERE instr(leaves, ?)', hash).flat()];
  }

  private recordsAt(stampId: number, leaf: Buffer): number[] {
    const text = `WITH RECURSIVE line (id) AS (
        SELECT c.id FROM strands s JOIN cohorts c ON c.strand_id = s.id WHERE stamp_id = ?
        UNION SELECT c.id FROM line JOIN cohorts c ON c.previous_id = line.id)
      SELECT r.id FROM line JOIN records r ON r.cohort_id = line.id WHERE substr(leaves, 1, 8) = ?`;
    return this.sql.tuples<[number]>(text, stampId, leaf).flat();
  }
}
