// Finds records by what they cover, wherever that is now.

import { inChunks, partition } from '../../base/collections.js';
import { codeOf } from '../../base/errors.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { type DataObject, isInner } from '../../evidence/data-object.js';
import type { Digest, Hashes } from '../../pki/digests.js';
import { locate, resolveTyped } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { Storage } from '../../storage/storage.js';
import { type Hashing, isFailure, sameStat } from '../../storage/storage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { ProtectedVersion, Version } from '../../store/files/files.js';
import { openEvidence } from '../evidence-files.js';
import { hashGivenFiles } from '../given-data.js';
import { isSignatureName } from '../names.js';
import { Describer, type RecordSummary } from '../status/describe.js';
import { findRecord, outdatedAmong, recordById, storedPath } from './find.js';

/** How data must be hashed to be found. Only what may be a CMS signature is tried as one. */
export function hashingToFind({ store }: Pick<Archive, 'store'>, mayBeSignature: boolean): Hashing {
  const { digests, readings } = store.contents.hashingInUse('all');
  return { digests, readings: mayBeSignature ? [...readings, ...store.contents.signatureReadings()] : readings };
}

export function idsWithData({ store }: Pick<Archive, 'store'>, readings: DataObject['readings']): number[] {
  return readings.flatMap(({ hashes }) =>
    entriesOf(hashes).flatMap(([digest, hash]) => store.contents.recordsWith(digest, [hash])),
  );
}

/** Without the data, a record is known by its hash under its present digest and under its first. */
export function idsWithDigest({ store }: Pick<Archive, 'store'>, hashes: Hashes): number[] {
  return entriesOf(hashes).flatMap(([digest, hash]) => [
    ...store.contents.recordsWith(digest, [hash]),
    ...store.contents.recordsFormerlyWith(digest, hash),
  ]);
}

function entriesOf(hashes: Hashes): [Digest, Buffer][] {
  return Object.entries(hashes) as [Digest, Buffer][];
}

export async function idsWithFiles(archive: Pick<Archive, 'storage' | 'store'>, paths: string[]): Promise<number[]> {
  const files = await hashGivenFiles(archive.storage, paths, hashingToFind(archive, paths.some(isSignatureName)));
  return files.flatMap(({ readings }) => idsWithData(archive, readings));
}

/** Sorts the oldest proof first, and pending records last. */
export function summariesOf(archive: ArchiveView, ids: number[]): RecordSummary[] {
  const describer = new Describer(archive);
  const since = ({ existedAt }: RecordSummary): number => (existedAt ? Date.parse(existedAt) : Number.MAX_SAFE_INTEGER);
  return [...inChunks(new Set(ids), PAGE_SIZE)]
    .flatMap((page) => archive.store.records.among(page).map((record) => describer.summary(record)))
    .sort((a, b) => since(a) - since(b) || Number(a.id) - Number(b.id));
}

export interface BestProof {
  /** The path's own record or, for a file that has none, the oldest sound one for its content. */
  record: StoredRecord;
  /**
   * A sound record that has proved the same bytes for longer, or that stands in for an own one which would not verify.
   */
  older?: { record: StoredRecord; existedAt: string; replacesFlawed: boolean };
  notes: string[];
}

/** Finds the record that `show` and `export` use for an id or a path. */
export async function findProof(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  reference: string,
): Promise<BestProof> {
  const byId = recordById(archive, reference);
  const [stat] = byId ? [] : await archive.storage.stat([resolveTyped(reference)]);
  if (!stat || isFailure(stat)) return { record: byId ?? findRecord(archive, reference), notes: [] };
  const versions = archive.store.files.versions(locate(storedPath(archive, reference)));
  const unchanged = versions.filter((version) => sameStat(version, stat));
  const ids =
    idsWithStored(archive, unchanged) ??
    (await idsWithFiles(archive, [reference]).catch((error: unknown): number[] => {
      if (versions.length > 0 && codeOf(error) === 'unreadable') return [];
      throw error;
    }));
  const outdated = await outdatedParts(archive.storage, reference, versions);
  const covering = summariesOf(
    archive,
    ids.filter((id) => !outdated.has(id)),
  );
  const isOwn = ({ id }: RecordSummary): boolean => versions.some(({ recordId }) => recordId === Number(id));
  const latest = versions.length > 0 || covering.length === 0 ? findRecord(archive, reference) : undefined;
  if (latest && covering.length === 0) {
    return {
      record: latest,
      notes:
        unchanged.length > 0 ? [] : [`${reference} has changed, and record ${latest.id} is for what it held before`],
    };
  }
  return choose(archive, reference, covering, latest, isOwn);
}

/** The records of a container's parts that no longer speak for all of it, since a part was replaced or added. */
async function outdatedParts(storage: Storage, path: string, versions: ProtectedVersion[]): Promise<Set<number>> {
  const [parts, wholes] = partition(versions, ({ reading }) => isInner(reading));
  const followed = parts.filter((part) => wholes.some(({ absence, recordId }) => !absence && recordId > part.recordId));
  const container =
    followed.length > 0 ? await openEvidence(storage, resolveTyped(path)).catch(() => undefined) : undefined;
  const outgrown = container?.uncovered?.length ? followed : [];
  return new Set([...outdatedAmong(parts), ...outgrown.map(({ recordId }) => recordId)]);
}

/** A file that is as it was need not be read, unless some records are hashed in another way than its own. */
function idsWithStored(archive: Pick<Archive, 'store'>, versions: Version[]): number[] | undefined {
  const { digests, readings } = hashingToFind(archive, false);
  const isStored = (digest: Digest): boolean =>
    readings.every((reading) => versions.some((version) => version.digest === digest && version.reading === reading));
  if (!digests.every(isStored)) return undefined;
  return versions.flatMap(({ digest, hash }) => archive.store.contents.recordsWith(digest, [hash]));
}

function choose(
  archive: ArchiveView,
  reference: string,
  covering: RecordSummary[],
  latest: StoredRecord | undefined,
  isOwn: (summary: RecordSummary) => boolean,
): BestProof {
  const syntax = covering.find(({ id }) => Number(id) === latest?.id)?.syntax;
  const own = bestOf(covering.filter((summary) => isOwn(summary) && summary.syntax === (syntax ?? summary.syntax)));
  const oldest = bestOf(covering);
  const chosen = own ?? oldest;
  const record = findRecord(archive, chosen?.id ?? reference);
  if (!own)
    return {
      record,
      notes: [`${reference} has no record of its own, but record ${record.id} covers the same content`],
    };
  const replacesFlawed = own.problems.length > 0;
  const ownDate = (!replacesFlawed && own.existedAt) || '9999';
  const isOlder = oldest?.existedAt && oldest.problems.length === 0 && oldest.existedAt < ownDate;
  return {
    record,
    notes: [],
    older: isOlder
      ? { record: findRecord(archive, oldest.id), existedAt: oldest.existedAt ?? '', replacesFlawed }
      : undefined,
  };
}

/** Picks the oldest record that would verify, and a first record before a second one. */
function bestOf(oldestFirst: RecordSummary[]): RecordSummary | undefined {
  const flaws = ({ problems, existedAt, secondOf }: RecordSummary): number =>
    (problems.length > 0 || !existedAt ? 2 : 0) + (secondOf ? 1 : 0);
  return oldestFirst.toSorted((a, b) => flaws(a) - flaws(b))[0];
}
