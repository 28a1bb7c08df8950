// Searches the records that were added without it for signed documents: those from before `signatures` was set, imports,
// groups and uploads. A walk searches the files that it adds while it hashes them, so those are not opened again.

import { setImmediate } from 'node:timers/promises';
import { partition, zip } from '../../base/collections.js';
import type { Archive } from '../../context/archive.js';
import { formOf, HEAD_SIZE } from '../../evidence/signatures/detect.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { isFailure } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { filesOf } from './stored.js';

export async function searchRecords(
  archive: Pick<Archive, 'progress' | 'signal' | 'storage' | 'store'>,
): Promise<void> {
  const { store, progress, signal } = archive;
  const [first, last] = [store.signedDocuments.searchedUpTo(), store.records.nextId() - 1];
  for (let after = first; after < last; after += PAGE_SIZE) {
    const end = Math.min(after + PAGE_SIZE, last);
    const records = store.records.among(
      Array.from({ length: end - after }, (_, index) => after + index + 1),
      'any',
    );
    store.signedDocuments.noteSearched(after, end, await maybeSignedAmong(archive, records));
    progress('Searching for signatures', end - first, last - first);
    await setImmediate(undefined, { signal });
  }
}

/** A file that cannot be read now is counted in, so that it is tried again. */
async function maybeSignedAmong(
  { storage, store }: Pick<Archive, 'storage' | 'store'>,
  records: StoredRecord[],
): Promise<number[]> {
  const files = records.flatMap((record) => filesOf(record).map((file) => ({ ...file, id: record.id })));
  const heads = await storage.read(files.map(({ path, revision }) => ({ path, revision, from: 0, limit: HEAD_SIZE })));
  const [unsure, read] = partition(
    zip(files, heads),
    ([{ object }, head]) => isFailure(head) || object.absence !== undefined,
  );
  const candidates = read.flatMap(([file, head]) =>
    !isFailure(head) && formOf(head) && !store.signedDocuments.has(file.id) ? file : [],
  );
  const results = await storage.hash(
    candidates.map(({ path, size = 0, revision }) => ({
      path,
      size,
      revision,
      digests: [],
      readings: ['bytes'],
      seeksSignatures: true,
    })),
  );
  const signed = zip(candidates, results).filter(([, result]) => isFailure(result) || result.signedAs);
  return [...new Set([...unsure, ...signed].map(([{ id }]) => id))];
}
