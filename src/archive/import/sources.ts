// Finds the evidence files to import, and the data that goes with each.

import { dirname, join, resolve } from 'node:path';
import { causeOf, type Notice } from '../../base/errors.js';
import { OWN_FILE_PREFIX, statOrNothing } from '../../base/files.js';
import { resolveTyped } from '../../objects/location.js';
import { walk } from '../../objects/walk.js';
import type { Hashes } from '../../pki/digests.js';
import { type IndexEntry, readIndex } from '../export/index-file.js';
import { dataPathFor, INDEX_FILE, isSignatureName } from '../names.js';
import { Pairing } from './pairing.js';
import { startsLikeRecord } from './recognize.js';

export interface Source {
  file: string;
  size: number;
  data: string[];
  digests: Hashes[];
  /** From an export's index, which stands in for the data. */
  entry?: IndexEntry;
  /** A signature in a folder need not carry a record. */
  optional?: boolean;
  /** The data was found by its stem alone. If the record does not cover it, the record goes without. */
  guessed?: boolean;
}

/** A record that is given no data takes the file that its name points to. */
export function sourceFor(file: string, data: string[] = [], digests: Hashes[] = []): Source {
  const beside = data.length + digests.length === 0 ? dataPathFor(file) : undefined;
  const paired = beside && statOrNothing(beside)?.isFile() ? [beside] : data;
  return {
    file: resolve(file),
    size: statOrNothing(file)?.size ?? 0,
    data: paired.map(resolveTyped),
    digests,
  };
}

/** The evidence under `folder`. Its data is at the same place under `dataFolder`. */
export function* sourcesIn(folder: string, failed: Notice[], dataFolder: string = folder): Generator<Source> {
  const skip = (): boolean => false;
  const indexed = new Map<string, Set<string>>();
  const pairing = new Pairing(folder, dataFolder);
  const files = walk([folder], { skip, failed: (notice) => failed.push(notice), passedOver: skip });
  for (const { path, name, folder: parent } of files) {
    if (!indexed.has(parent)) {
      const names = new Set<string>();
      indexed.set(parent, names);
      yield* indexedSources(parent, names, failed);
    }
    if (indexed.get(parent)?.has(name) || name.startsWith(OWN_FILE_PREFIX)) continue;
    if (dataPathFor(name) === undefined && !startsLikeRecord(path)) continue;
    const size = statOrNothing(path)?.size ?? 0;
    yield { file: path, size, digests: [], optional: isSignatureName(name), ...pairing.dataFor(path) };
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
