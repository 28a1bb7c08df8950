// The files and digests that someone names as a record's data, for `verify`, `import` and `present`.

import { zip } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { statOrNothing } from '../base/files.js';
import { type DataObject, givenByDigest } from '../evidence/data-object.js';
import { resolveTyped } from '../objects/location.js';
import type { Hashed, HashFailure, Hashing, HashJob, ObjectReader, Stat } from '../objects/reader.js';
import type { Hashes } from '../pki/digests.js';

export interface GivenFile extends DataObject {
  path: string;
  stat: Stat;
}

/** Throws if a file cannot be read. */
export async function hashGivenFiles(reader: ObjectReader, paths: string[], hashing: Hashing): Promise<GivenFile[]> {
  return givenFiles(paths, await reader.hash(jobsFor(paths.map(resolveTyped), hashing)));
}

export function jobsFor(paths: string[], hashing: Hashing): HashJob[] {
  return paths.map((path) => ({ path, size: statOrNothing(path)?.size ?? 0, ...hashing }));
}

/** `results` answers `jobsFor`. Throws if a file could not be read. */
export function givenFiles(paths: string[], results: (Hashed | HashFailure)[]): GivenFile[] {
  return zip(paths, results).map(([path, result]) => {
    if ('failure' in result) throw new ErsdError('unreadable', `${path}: ${result.message}`);
    const { readings, size, mtime, ctime } = result;
    return { label: path, path, readings, stat: { size, mtime, ctime } };
  });
}

export function givenDigests(digests: Hashes[]): DataObject[] {
  return digests.map((hashes, index) => givenByDigest(`digest ${index + 1}`, hashes));
}
