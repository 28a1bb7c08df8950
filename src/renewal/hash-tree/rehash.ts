// Reads data objects for a hash-tree renewal. Each is read once, and its new hash counts only if the old hash
// of the same bytes is the one on record: changed data is never vouched for.

import { remember, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { DAY } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import { DIGEST_NAMES, type Digest, type Hashes } from '../../pki/digests.js';
import type { Failure, Hashed, HashJob, Storage } from '../../storage/storage.js';
import { isFailure } from '../../storage/storage.js';
import { hashStored } from '../../storage/stored.js';
import { unlessDamaged } from '../../store/damage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { pathsOf } from '../../store/evidence/record.js';
import type { Judge } from '../../verdict/judge.js';

export interface Obstacle {
  /**
   * `changed`, `missing`, `unreadable`, `changing`, `stalled`, `cold`, `needs-data`, `too-large`, `store-damaged` or
   * `postponed`
   */
  code: string;
  message: string;
}

export interface ReadRequest {
  record: StoredRecord;
  /** The first digest is the one that the record's hashes are stored under. */
  digests: [Digest, ...Digest[]];
}

/** The hashes of all a record's objects, or why they cannot be trusted. Objects without a path give none. */
export type ReadResult = { ok: true; hashes: Hashes[] } | { ok: false; obstacle: Unread };

interface Unread extends Obstacle {
  path: string;
  /** Set if the cause lies with this folder. */
  folder?: string;
}

const NOTHING_READ: ReadResult = { ok: true, hashes: [] };

/** The hashes that were read, for checking the evidence against. None if the data could not be read. */
export function hashesRead(result: ReadResult): Hashes[] {
  return result.ok ? result.hashes : [];
}

/** Hashes the records' data. A file that seems changed is read again here, since a worker's word is not enough. */
export async function readObjects(
  archive: Pick<Archive, 'config' | 'storage'>,
  wanted: ReadRequest[],
): Promise<ReadResult[]> {
  const results = await readOnce(archive.storage, wanted);
  const isChanged = (result: ReadResult | undefined): boolean =>
    result?.ok === false && result.obstacle.code === 'changed';
  if (!archive.config.workers || !results.some(isChanged)) return results;
  const again = (
    await readOnce(
      archive.storage,
      wanted.filter((_, index) => isChanged(results[index])),
      true,
    )
  ).values();
  return results.map((result) => (isChanged(result) ? required(again.next().value, 'a hash') : result));
}

async function readOnce(storage: Storage, wanted: ReadRequest[], firstHand?: boolean): Promise<ReadResult[]> {
  const jobs: HashJob[] = [];
  for (const { record, digests } of wanted) {
    for (const { path, size, revision, reading } of record.objects) {
      if (path) jobs.push({ path, size, revision, digests, readings: [reading], firstHand });
    }
  }
  const results = (await hashStored(storage, jobs)).values();
  return wanted.map(({ record, digests }): ReadResult => {
    const hashes: Hashes[] = [];
    let obstacle: Unread | undefined;
    for (const { path, hash } of record.objects) {
      const result = path ? required(results.next().value, 'a hash') : undefined;
      if (path && result) obstacle ??= whyNotAsRecorded(path, result, digests[0], hash);
      hashes.push((result && !isFailure(result) && result.readings[0]?.hashes) || {});
    }
    return obstacle ? { ok: false, obstacle } : { ok: true, hashes };
  });
}

/**
 * Hashes the data under the digest of each chain, so that every chain can be checked against the data itself. A record
 * whose cohort cannot be read gives no hashes.
 */
export async function readForEveryChain(
  archive: Pick<Archive, 'config' | 'storage'>,
  judge: Judge,
  records: StoredRecord[],
): Promise<ReadResult[]> {
  const { histories } = judge.assembler;
  const byCohort = new Map<number, ReadRequest['digests'] | null>();
  const digestsOf = (cohortId: number): ReadRequest['digests'] | null =>
    unlessDamaged((): ReadRequest['digests'] => {
      const cohort = histories.cohort(cohortId);
      const past = histories.of(cohort)?.stamps.flat() ?? [];
      return [
        cohort.digest,
        ...DIGEST_NAMES.filter((name) => name !== cohort.digest && past.some(({ digest }) => digest === name)),
      ];
    }) ?? null;
  const wanted = records.flatMap((record) => {
    const digests = remember(byCohort, record.cohortId, () => digestsOf(record.cohortId));
    return digests ? [{ record, digests }] : [];
  });
  const results = (await readObjects(archive, wanted)).values();
  return records.map(({ cohortId }) => (byCohort.get(cohortId) ? results.next().value : undefined) ?? NOTHING_READ);
}

function whyNotAsRecorded(
  path: string,
  result: Hashed | Failure,
  digest: Digest,
  recorded: Buffer,
): Unread | undefined {
  if (isFailure(result))
    return { code: result.failure, path, folder: result.folder, message: `${path}: ${result.message}` };
  if (result.readings[0]?.hashes[digest]?.equals(recorded)) return undefined;
  return { code: 'changed', path, message: `${path}: its content has changed since it was protected` };
}

/** The stats of each record's files, as one string to compare. */
export async function statsAsText({ storage }: Pick<Archive, 'storage'>, records: StoredRecord[]): Promise<string[]> {
  const stats = (await storage.stat(records.flatMap(pathsOf))).values();
  return records.map((record) => JSON.stringify(pathsOf(record).map(() => stats.next().value)));
}

/** Picks the blocked records to read again. A changed file may be huge, so it waits for a new stat, or for a day. */
export async function worthRetrying(
  archive: Pick<Archive, 'clock' | 'storage' | 'store'>,
  records: StoredRecord[],
): Promise<StoredRecord[]> {
  const { store, clock } = archive;
  const recent = records.flatMap((record) => {
    const block = store.blocks.get(record.id);
    return block?.seen && Math.abs(clock.now() - block.triedAt) < DAY ? [{ record, seen: block.seen }] : [];
  });
  const stats = await statsAsText(
    archive,
    recent.map(({ record }) => record),
  );
  const same = new Set(zip(recent, stats).flatMap(([{ record, seen }, now]) => (seen === now ? [record] : [])));
  return records.filter((record) => !same.has(record));
}
