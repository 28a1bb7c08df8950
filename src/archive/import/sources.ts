// Finds the evidence files to import, and the data that goes with each.

import { partition, zip } from '../../base/collections.js';
import { causeOf, type Notice } from '../../base/errors.js';
import { OWN_FILE_PREFIX } from '../../base/files.js';
import type { Hashes } from '../../pki/digests.js';
import { pathOf, resolveFrom, resolveTyped } from '../../storage/location.js';
import { evenPages } from '../../storage/pipeline.js';
import type { FoundFile, Stat, Storage } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import { type IndexEntry, readIndex } from '../export/index-file.js';
import { dataPathFor, INDEX_FILE, isRecordName, isSignatureName } from '../names.js';
import { Pairing } from './pairing.js';
import { type EvidenceKind, recognize } from './recognize.js';

export interface Source {
  file: string;
  /** The file's stat, once it has been taken. */
  stat?: Stat;
  data: string[];
  digests: Hashes[];
  /** The file's entry in an export's index, which stands in for the data. */
  entry?: IndexEntry;
  /** A signature or a container in a folder need not carry a record. */
  optional?: boolean;
  /** The data was found by its stem alone. If the record does not cover it, the record goes without. */
  guessed?: boolean;
}

/** A record that is given no data takes the file that its name points to. */
export async function sourceFor(
  storage: Storage,
  file: string,
  data: string[] = [],
  digests: Hashes[] = [],
): Promise<Source> {
  const path = resolveTyped(file);
  const named = data.length + digests.length === 0 ? dataPathFor(path) : undefined;
  const beside = named && !(await storage.stat([named])).some(isFailure) ? [named] : undefined;
  return { file: path, data: beside ?? data.map(resolveTyped), digests };
}

/** The evidence under `folder`. Its data is at the same relative path under `dataFolder`. */
export async function* sourcesIn(
  storage: Storage,
  folder: string,
  failed: Notice[],
  dataFolder: string = folder,
): AsyncGenerator<Source[]> {
  const skip = (): boolean => false;
  const indexed = new Map<string, Set<string>>();
  const pairing = new Pairing(storage, resolveTyped(folder), resolveTyped(dataFolder));
  const walk = storage.walk([resolveTyped(folder)], {
    skip,
    failed: (notice) => failed.push(notice),
    passedOver: skip,
  });
  for await (const page of evenPages(walk)) {
    const folders = [...new Set(page.map((file) => file.folder))].filter((each) => !indexed.has(each));
    const indexes = await storage.stat(folders.map((each) => pathOf({ folder: each, name: INDEX_FILE })));
    for (const [each, index] of zip(folders, indexes)) {
      const names = new Set<string>();
      indexed.set(each, names);
      if (!isFailure(index) || index.failure !== 'missing') yield* indexedSources(storage, each, names, failed);
    }
    const files = page.filter(
      (file) => !indexed.get(file.folder)?.has(file.name) && !file.name.startsWith(OWN_FILE_PREFIX),
    );
    const { records, containers } = await evidenceAmong(storage, files);
    yield zip(records, await pairing.dataFor(records, new Set(page.map(({ path }) => path)))).map(
      ([{ path, name }, paired]) => ({ file: path, digests: [], optional: isSignatureName(name), ...paired }),
    );
    yield containers.map(({ path }) => ({ file: path, data: [], digests: [], optional: true }));
  }
}

/** A file that has a record named after it is taken for data, and is not opened to see whether it is a record too. */
async function evidenceAmong(
  storage: Storage,
  files: FoundFile[],
): Promise<Record<'records' | 'containers', FoundFile[]>> {
  const [named, others] = partition(files, ({ name }) => dataPathFor(name) !== undefined);
  const data = new Set(named.filter(({ name }) => isRecordName(name)).map(({ path }) => dataPathFor(path)));
  const found = await recognize(
    storage,
    others.filter(({ path }) => !data.has(path)),
  );
  for (const file of named) found.set(file, 'record');
  const ofKind = (kind: EvidenceKind): FoundFile[] => files.filter((file) => found.get(file) === kind);
  return { records: ofKind('record'), containers: ofKind('container') };
}

async function* indexedSources(
  storage: Storage,
  folder: string,
  names: Set<string>,
  failed: Notice[],
): AsyncGenerator<Source[]> {
  try {
    for await (const entry of readIndex(storage, folder)) {
      names.add(entry.file);
      const listed = entry.objects.map((object) => ({
        ...object,
        path: object.path && resolveFrom(folder, object.path),
      }));
      yield [
        { file: pathOf({ folder, name: entry.file }), data: [], digests: [], entry: { ...entry, objects: listed } },
      ];
    }
  } catch (error) {
    const path = pathOf({ folder, name: INDEX_FILE });
    failed.push({ path, message: causeOf(error).replace(`${path}: `, '') });
  }
}
