// Hashes one object's bytes as they stream by, whatever they come from.

import { createHash, type Hash, hash as hashOnce } from 'node:crypto';
import { loadXml } from '../codec/xml/libxml.js';
import { looksLikeXml } from '../codec/xml/methods.js';
import type { ReadRange } from '../codec/zip/reads.js';
import type { Reading } from '../evidence/data-object.js';
import { isCmsReading, isEntryReading, isInner, isXmlPartReading } from '../evidence/data-object.js';
import type { DocumentForm } from '../evidence/signatures/detect.js';
import { SignatureSearch } from '../evidence/signatures/detect.js';
import type { Hashes } from '../pki/digests.js';
import { DIGESTS } from '../pki/digests.js';
import { MAX_SIZES } from './reading-limits.js';
import type { Hashed, Hashing, HashJob, Note, Stat } from './storage.js';

/** Hashes travel as latin1 strings, which cross between processes far faster than buffers. */
export interface RawHashed extends Stat {
  /** For each reading asked for, its hashes under all digests back to back, or null. */
  hashes: (string | null)[];
  note?: Note;
  signedAs?: DocumentForm;
}

export class ObjectHasher {
  private running?: Hash[];
  private whole?: string;
  /** The bytes, if a reading other than the plain one needs them. */
  private kept?: Buffer[];
  private note?: Note;
  private readonly search?: SignatureSearch;
  length = 0;

  constructor(
    private readonly hashing: Hashing & Pick<HashJob, 'seeksSignatures'>,
    private readonly size: number,
  ) {
    if (hashing.seeksSignatures) this.search = new SignatureSearch();
  }

  /** `chunk` may be overwritten afterwards. The first chunk must be the whole object, or at least a kilobyte of it. */
  update(chunk: Buffer): void {
    const { digests, readings } = this.hashing;
    const limit = this.length === 0 ? limitFor(readings, chunk) : undefined;
    if (limit && this.size <= limit.bytes) this.kept = [];
    else if (limit) this.note = { kind: 'unsupported', cause: limit.note };
    this.kept?.push(Buffer.from(chunk));
    this.search?.update(chunk);
    if (this.length === 0 && chunk.length === this.size) {
      this.whole = digests.map((digest) => hashOnce(digest, chunk, 'binary')).join('');
    } else {
      this.running ??= digests.map((digest) => createHash(digest));
      for (const state of this.running) state.update(chunk);
    }
    this.length += chunk.length;
  }

  async finish(given: Stat): Promise<RawHashed> {
    const stat = this.search?.found ? { ...given, signedAs: this.search.found } : given;
    const { digests, readings } = this.hashing;
    const plain = this.whole ?? this.running?.map((state) => state.digest('binary')).join('') ?? null;
    const hashes = readings.map((reading) => (reading === 'bytes' ? plain : null));
    if (!this.kept) return { ...stat, hashes, ...(this.note && { note: this.note }) };
    // These are loaded on first use: most archives need neither libxml2 nor CMS in every reader.
    const [{ hashReadings }] = await Promise.all([import('./readings.js'), loadXml()]);
    const others = readings.filter(
      (reading) => isInner(reading) || (reading !== 'bytes' && this.size <= MAX_SIZES.xml.bytes),
    );
    const derived = hashReadings(Buffer.concat(this.kept), { digests, readings: others });
    return withReadings({ ...stat, hashes, note: derived.note }, this.hashing, derived.readings);
  }
}

/** False if only entries of a ZIP file are wanted. Entries are read by ranges. */
export function needsAllBytes({ readings }: Hashing): boolean {
  return !readings.every(isEntryReading);
}

/** Adds the readings of ZIP entries to what one pass over the bytes gave. `read` must give that same content. */
export async function withEntries(hashed: RawHashed, job: Hashing, read: ReadRange): Promise<RawHashed> {
  const readings = job.readings.filter(isEntryReading);
  if (readings.length === 0) return hashed;
  const [{ hashEntries }] = await Promise.all([import('./entries.js'), loadXml()]);
  return withReadings(hashed, job, await hashEntries(hashed.size, read, { digests: job.digests, readings }));
}

function withReadings(hashed: RawHashed, { digests, readings }: Hashing, more: Hashed['readings']): RawHashed {
  const joined = new Map(
    more.map(({ reading, hashes }) => [reading, digests.map((digest) => hashes[digest]?.toString('latin1')).join('')]),
  );
  return { ...hashed, hashes: readings.map((reading, index) => hashed.hashes[index] ?? joined.get(reading) ?? null) };
}

/** The limit on an object that starts like this, if one of the readings needs it whole. */
function limitFor(readings: Reading[], start: Buffer): { bytes: number; note: string } | undefined {
  if (readings.some(isCmsReading)) return MAX_SIZES.cms;
  if (readings.every((reading) => reading === 'bytes') || !looksLikeXml(start)) return undefined;
  return readings.some(isXmlPartReading) ? MAX_SIZES.container : MAX_SIZES.xml;
}

export function decodeHashed(
  { size, mtime, ctime, revision, hashes, note, signedAs }: RawHashed,
  job: Hashing,
): Hashed {
  const readings: Hashed['readings'] = [];
  job.readings.forEach((reading, index) => {
    const joined = hashes[index];
    if (typeof joined !== 'string') return;
    const byDigest: Hashes = {};
    let at = 0;
    for (const digest of job.digests) {
      byDigest[digest] = Buffer.from(joined.slice(at, at + DIGESTS[digest].size), 'latin1');
      at += DIGESTS[digest].size;
    }
    readings.push({ reading, hashes: byDigest });
  });
  return { size, mtime, ctime, revision, readings, note, signedAs };
}
