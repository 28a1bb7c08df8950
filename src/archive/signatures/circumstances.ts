// What a problem with a signature may depend on beside the settings. The document is read again when that changes.

import { randomUUID } from 'node:crypto';
import { day } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import { contentNameFor } from '../../evidence/signatures/pairing.js';
import { fingerprint } from '../../pki/digests.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { filesOf } from './stored.js';

/** The trusted lists, the document's files and its content's, the day, or just the next pass. */
const CIRCUMSTANCES = ['lists', 'files', 'day', 'pass'] as const;
export type Circumstance = (typeof CIRCUMSTANCES)[number];

export async function circumstancesOf(
  archive: Pick<Archive, 'clock' | 'config' | 'storage' | 'store'>,
  record: StoredRecord,
  wanted: Circumstance[],
): Promise<string> {
  const { store, storage, config, clock } = archive;
  const read: Record<Circumstance, () => unknown> = {
    lists: () => store.lists.services(config.trustedLists)?.lists.map(({ id }) => id) ?? [],
    files: async () => {
      const paths = filesOf(record).flatMap(({ path }) => [path, contentNameFor(path) ?? path]);
      return [paths, await storage.stat(paths)];
    },
    day: () => day(clock.now()),
    pass: () => randomUUID(),
  };
  const seen: Partial<Record<Circumstance, string>> = {};
  for (const key of CIRCUMSTANCES.filter((each) => wanted.includes(each)))
    seen[key] = fingerprint(JSON.stringify(await read[key]())).slice(0, 16);
  return JSON.stringify(seen);
}

export async function haveChanged(
  archive: Parameters<typeof circumstancesOf>[0],
  record: StoredRecord,
  seen: string,
): Promise<boolean> {
  const wanted = CIRCUMSTANCES.filter((key) => seen.includes(`"${key}"`));
  return (await circumstancesOf(archive, record, wanted)) !== seen;
}
