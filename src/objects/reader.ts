// All that the rest of ersd knows about reading data objects. Another kind of storage implements this.
import type { DataObject, Reading } from '../evidence/data-object.js';
import type { Digest } from '../pki/digests.js';

/** Enough to tell, without reading a file, that it has not been written to. Times are in microseconds. */
export interface Stat {
  size: number;
  mtime: number;
  ctime: number;
}

/** Each of the readings is hashed with each of the digests. */
export interface Hashing {
  digests: Digest[];
  readings: Reading[];
}

export interface HashJob extends Hashing {
  path: string;
  /** A guess is enough. It only spreads the work. */
  size: number;
}

export interface Hashed extends Stat {
  /** In the order asked for, without those that the file has none of. All come from one pass over its bytes. */
  readings: DataObject['readings'];
  note?: Note;
}

/** What is unusual about a file that seems to have another reading than its bytes. */
export interface Note {
  /** It is not what it seems, it is but ersd cannot read it, or ersd reads it and other verifiers do not. */
  kind: 'malformed' | 'unsupported' | 'misread';
  cause: string;
}

export interface HashFailure {
  /** `missing`, `changing` or `unreadable` */
  failure: string;
  message: string;
}

export interface ObjectReader {
  /** One result for each job, in order. A bad file fails alone. */
  hash(jobs: HashJob[], signal?: AbortSignal): Promise<(Hashed | HashFailure)[]>;
  close(): Promise<void>;
}

export function statOf({ size, mtimeMs, ctimeMs }: { size: number; mtimeMs: number; ctimeMs: number }): Stat {
  return { size, mtime: Math.round(mtimeMs * 1000), ctime: Math.round(ctimeMs * 1000) };
}

/** ctime counts, because tools that copy or restore a file put its mtime back. */
export function sameStat(a: Stat, b: Stat): boolean {
  return a.size === b.size && a.mtime === b.mtime && a.ctime === b.ctime;
}
