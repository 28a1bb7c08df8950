// Hashes entries of a ZIP file as they stream by, so that one may be larger than memory.

import { groupBy } from '../base/collections.js';
import { ErsdError } from '../base/errors.js';
import { type DataObject, entryIn, entryReading, methodOf, type Reading } from '../evidence/data-object.js';
import { startHash } from '../pki/digests.js';
import { looksLikeXml } from '../xml/methods.js';
import { type Entry, openZip, type Zip } from '../zip/directory.js';
import { buffered, type ReadRange, readThrough } from '../zip/reads.js';
import { unpackInChunks } from '../zip/unpack.js';
import { MAX_SIZES } from './reading-limits.js';
import { hashReadings } from './readings.js';
import type { Hashing } from './storage.js';

type Readings = DataObject['readings'];

/** Leaves out what is missing or damaged. A failure to read is thrown. */
export async function hashEntries(
  size: number,
  unbuffered: ReadRange,
  { digests, readings }: Hashing,
): Promise<Readings> {
  const read = buffered(unbuffered);
  const zip = await readThrough(read, openZip(size)).catch(unlessContent);
  const wanted = groupBy(readings, entryIn);
  const found: Readings = [];
  for (const entry of zip?.entries.values() ?? []) {
    const methods = wanted.get(entry.name)?.map(methodOf);
    if (!zip || !methods) continue;
    found.push(...((await hashEntry(zip, entry, read, { digests, readings: methods }).catch(unlessContent)) ?? []));
  }
  return found;
}

async function hashEntry(zip: Zip, entry: Entry, read: ReadRange, { digests, readings }: Hashing): Promise<Readings> {
  const methods = readings.filter((reading): reading is Reading => reading !== 'bytes');
  const running = digests.map((digest) => [digest, startHash(digest)] as const);
  const kept: Buffer[] | undefined = methods.length > 0 && entry.size <= MAX_SIZES.xml.bytes ? [] : undefined;
  for await (const chunk of unpackInChunks(zip, entry, read)) {
    for (const [, state] of running) state.update(chunk);
    kept?.push(chunk);
  }
  const content = Buffer.concat(kept ?? []);
  const found: Readings = [
    { reading: 'bytes', hashes: Object.fromEntries(running.map(([digest, state]) => [digest, state.digest()])) },
    ...(looksLikeXml(content) ? hashReadings(content, { digests, readings: methods }).readings : []),
  ];
  return found.map(({ reading, hashes }) => ({ reading: entryReading(entry.name, methodOf(reading)), hashes }));
}

function unlessContent(error: unknown): undefined {
  if (error instanceof ErsdError && ['malformed', 'unsupported', 'too-large'].includes(error.code)) return undefined;
  throw error;
}
