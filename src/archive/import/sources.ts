// Finds the evidence files to import, and the data that goes with each.
import { dirname, join, resolve } from 'node:path';
import { causeOf, type Notice } from '../../base/errors.js';
import { statOrNothing } from '../../base/files.js';
import { walk } from '../../objects/walk.js';
import type { Hashes } from '../../pki/digests.js';
import { type IndexEntry, readIndex } from '../export/index-file.js';
import { dataPathFor, INDEX_FILE, isSignatureName } from '../names.js';

export interface Source {
  file: string;
  size: number;
  data: string[];
  digests: Hashes[];
  /** From an export's index, which stands in for the data. */
  entry?: IndexEntry;
  /** A signature in a folder need not carry a record. */
  optional?: boolean;
}

/** A record that is given no data takes the file that its name points to. */
export function sourceFor(file: string, data: string[] = [], digests: Hashes[] = []): Source {
  const beside = data.length + digests.length === 0 ? dataPathFor(file) : undefined;
  const paired = beside && statOrNothing(beside)?.isFile() ? [beside] : data;
  return {
    file: resolve(file),
    size: statOrNothing(file)?.size ?? 0,
    data: paired.map((path) => resolve(path)),
    digests,
  };
}

export function* sourcesIn(folder: string, failed: Notice[]): Generator<Source> {
  const skip = (): boolean => false;
  const indexed = new Map<string, Set<string>>();
  for (const { path, name, folder: parent } of walk([folder], {
    skip,
    failed: (notice) => failed.push(notice),
    passedOver: skip,
  })) {
    if (!indexed.has(parent)) {
      const names = new Set<string>();
      indexed.set(parent, names);
      yield* indexedSources(parent, names, failed);
    }
    if (dataPathFor(name) !== undefined && !indexed.get(parent)?.has(name)) {
      yield { ...sourceFor(path), optional: isSignatureName(name) };
    }
  }
}

function* indexedSources(folder: string, names: Set<string>, failed: Notice[]): Generator<Source> {
  try {
    for (const entry of readIndex(folder)) {
      const file = join(folder, entry.file);
      names.add(entry.file);
      const objects = entry.objects.map((object) => ({
        ...object,
        path: object.path && resolve(dirname(file), object.path),
      }));
      yield { file, size: statOrNothing(file)?.size ?? 0, data: [], digests: [], entry: { ...entry, objects } };
    }
  } catch (error) {
    const path = join(folder, INDEX_FILE);
    failed.push({ path, message: causeOf(error).replace(`${path}: `, '') });
  }
}
