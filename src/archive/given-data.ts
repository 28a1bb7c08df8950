// The files and digests that someone names as a record's data, for `verify`, `import` and `present`.

import { zip } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { type DataObject, givenByDigest } from '../evidence/data-object.js';
import type { DocumentForm } from '../evidence/signatures/detect.js';
import type { Hashes } from '../pki/digests.js';
import { resolveTyped } from '../storage/location.js';
import type { Failure, Hashed, Hashing, HashJob, Stat, Storage } from '../storage/storage.js';

export interface GivenFile extends DataObject {
  path: string;
  stat: Stat;
  signedAs?: DocumentForm;
}

/** Throws if a file cannot be read. */
export async function hashGivenFiles(
  reader: Storage,
  paths: string[],
  hashing: Hashing & Pick<HashJob, 'seeksSignatures'>,
): Promise<GivenFile[]> {
  const jobs = jobsFor(paths.map(resolveTyped), hashing);
  const stats = jobs.length > 1 ? await reader.stat(jobs.map(({ path }) => path)) : [];
  const sized = jobs.map((job, index) => ({ ...job, size: (stats[index] as Partial<Stat> | undefined)?.size ?? 0 }));
  return givenFiles(paths, await reader.hash(sized));
}

export function jobsFor(paths: string[], hashing: Hashing): HashJob[] {
  return paths.map((path) => ({ path, size: 0, ...hashing }));
}

/** `results` answers `jobsFor`. Throws if a file could not be read. */
export function givenFiles(paths: string[], results: (Hashed | Failure)[]): GivenFile[] {
  return zip(paths, results).map(([path, result]) => {
    if ('failure' in result) throw new ErsdError('unreadable', `${path}: ${result.message}`);
    const { readings, size, mtime, ctime, revision, signedAs } = result;
    return { label: path, path, readings, stat: { size, mtime, ctime, revision }, signedAs };
  });
}

export function givenDigests(digests: Hashes[]): DataObject[] {
  return digests.map((hashes, index) => givenByDigest(`digest ${index + 1}`, hashes));
}
