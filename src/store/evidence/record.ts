// A record as it goes into the store and as it comes out.

import { sumOf } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import type { Reading } from '../../evidence/data-object.js';
import { isInner } from '../../evidence/data-object.js';
import type { Location } from '../../storage/location.js';
import type { Stat } from '../../storage/storage.js';

export interface NewObject extends Stat {
  /** Absent for data that ersd knows by its digest alone. */
  location?: Location;
  /** Set where ersd stored the file itself, and so may delete it. */
  origin?: 'upload' | 'metadata';
  absence?: Absence;
  reading: Reading;
  /** The object's hash under the cohort's digest. */
  hash: Buffer;
}

export interface StoredObject extends Omit<NewObject, 'location'> {
  path?: string;
  /** The last path, which stands instead of `path` once the object's absence is accepted. */
  formerPath?: string;
}

/** Why an object is not at its path. The first two need a person. */
export type Absence = 'changed' | 'missing' | 'accepted';

export const NO_STAT: Stat = { size: 0, mtime: 0, ctime: 0 };

export interface NewRecord {
  cohortId: number;
  objects: NewObject[];
  /** On the second track: the record that this one doubles. `previous` is the one added just before it. */
  firstId?: number | 'previous';
  encryptionId?: number;
  /** A record that is copied with its evidence has these three. It keeps `id` only if no record has had it yet. */
  id?: number;
  addedAt?: Time;
  leaves?: Buffer | null;
}

export interface StoredRecord {
  id: number;
  cohortId: number;
  addedAt: Time;
  firstId: number | null;
  encryptionId: number | null;
  leaves: Buffer | null;
  objects: StoredObject[];
}

export function sizeOf({ objects }: { objects: Pick<NewObject, 'size' | 'reading'>[] }): number {
  return sumOf(objects.length > 1 ? oneForEachFile(objects) : objects, ({ size }) => size);
}

/** The objects inside a container each have its size, and the first stands for them all. */
export function oneForEachFile<T extends Pick<NewObject, 'reading'>>(objects: T[]): T[] {
  const first = objects.find(({ reading }) => isInner(reading));
  return objects.filter((object) => object === first || !isInner(object.reading));
}

export function pathsOf({ objects }: StoredRecord): string[] {
  const paths = objects.flatMap(({ path }) => path ?? []);
  // The objects in a container share its path.
  return paths.length > 1 ? [...new Set(paths)] : paths;
}

/** The paths where the objects are or were. The objects in a container share one path. */
export function lastPathsOf(objects: StoredObject[]): string[] {
  const paths = objects.flatMap(({ path, formerPath }) => path ?? formerPath ?? []);
  return paths.length > 1 ? [...new Set(paths)] : paths;
}
