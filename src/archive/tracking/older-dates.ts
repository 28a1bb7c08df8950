// A file is proved from the date of the oldest sound record for its bytes, which may be another path's. Before that
// record can end, the file gets a copy of it, so that its date never depends on what is decided about another path.

import { groupBy, inChunks, leastBy, remember, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { someOf } from '../../base/text.js';
import type { Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { note, type ReportingArchive } from '../../context/run.js';
import { isInner } from '../../evidence/data-object.js';
import { locate, pathOf } from '../../storage/location.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { FoundFile, Hashed, Stat } from '../../storage/storage.js';
import { unlessDamaged } from '../../store/damage.js';
import { neededUntil } from '../../store/evidence/cohorts.js';
import type { NewRecord, StoredRecord } from '../../store/evidence/record.js';
import type { Proof } from '../../store/files/contents.js';
import { type Author, BY_ERSD } from '../../store/operations/log.js';
import type { Store } from '../../store/store.js';
import { Ages } from '../../verdict/ages.js';
import { hasContent, hashesOf, hashKey } from './presence.js';
import { retentionAt } from './rules.js';

/** At most this many files with an ending older date are remembered, since `status` checks each of them. */
const MAX_ENDING = 100;

export type Read = [FoundFile, Hashed];

/** A file that stays, with its own record unless no pass has seen it yet. */
interface StayingFile {
  path: string;
  own?: Proof;
  stat: Stat;
  track: Track;
  neededUntil: Time;
  /** The hashes that its bytes are known by. */
  keys: string[];
}

/** The files with one content whose oldest proof would end before they do. */
export interface OlderDate {
  record: Proof;
  existedAt: Time;
  files: { path: string; own?: Proof; keepsIt: boolean }[];
  /** One copy of the record serves all the files. A group's record cannot be copied for one of its members. */
  copy?: { of: Proof; for: StayingFile };
}

export interface OlderDateQuery {
  /** The contents to look at. */
  hashes: Buffer[];
  /** Files that were read, and so are known by their hashes under every digest. */
  read?: Read[];
  /** Until when these records would be needed after a change. -Infinity stands for their deletion. */
  planned?: Map<number, Time>;
}

/** Finds the files whose oldest proof would end before they do, and changes nothing. */
export function olderDatesAtRisk(archive: ArchiveView, { hashes, read = [], planned }: OlderDateQuery): OlderDate[] {
  const ages = new Ages(archive);
  const needs = new Map<number, Time>();
  const endOf = ({ recordId, cohortId }: Proof): Time =>
    planned?.get(recordId) ??
    remember(needs, cohortId, () => {
      const cohort = ages.cohort(cohortId);
      return !cohort || cohort.deleted ? -Infinity : neededUntil(cohort);
    });
  const { contents } = archive.store;
  const proofs = contents.proofsOf([
    ...contents.sharedAmong(hashes),
    ...read.flatMap(([, hashed]) => hashesOf(hashed)),
  ]);
  const byHash = groupBy(proofs, hashKey);
  const files = stayingFiles(archive, proofs, read, endOf);
  return [...groupBy(files, ({ track, keys }) => `${track} ${keys.join()}`).values()].flatMap((alike) => {
    const [{ track, keys }] = alike;
    const candidates = keys.flatMap((key) => byHash.get(key) ?? []).filter((proof) => proof.track === track);
    return atRisk(ages, alike, candidates, endOf, planned) ?? [];
  });
}

function stayingFiles(
  archive: Pick<Archive, 'clock' | 'config'>,
  proofs: Proof[],
  read: Read[],
  endOf: (proof: Proof) => Time,
): StayingFile[] {
  const now = archive.clock.now();
  const readAt = new Map(read.map(([{ path }, hashed]) => [path, hashed]));
  const keysOf = (hashed: Hashed): string[] => [...new Set(hashesOf(hashed).map((hash) => hashKey({ hash })))].sort();
  const files: StayingFile[] = [];
  const recorded = new Set<string>();
  for (const own of proofs) {
    const { folder, name, isUpload, absence, reading, track } = own;
    if (folder === null || isUpload || absence === 'accepted' || isInner(reading)) continue;
    const path = pathOf({ folder, name });
    const hashed = readAt.get(path);
    const isAsRead = hashed !== undefined && hasContent(hashed, own);
    if (isAsRead) recorded.add(path);
    if (endOf(own) < now) continue;
    files.push({
      path,
      own,
      stat: own,
      track,
      neededUntil: endOf(own),
      keys: isAsRead ? keysOf(hashed) : [hashKey(own)],
    });
  }
  for (const [path, hashed] of readAt) {
    if (recorded.has(path)) continue;
    const until = retentionAt(archive.config, path, now) ?? Infinity;
    files.push({ path, stat: hashed, track: 0, neededUntil: until, keys: keysOf(hashed) });
  }
  return files;
}

function atRisk(
  ages: Ages,
  files: StayingFile[],
  proofs: Proof[],
  endOf: (proof: Proof) => Time,
  planned: OlderDateQuery['planned'],
): OlderDate | undefined {
  const longest = files.reduce((latest, file) => Math.max(latest, file.neededUntil), -Infinity);
  if (proofs.every((proof) => endOf(proof) >= longest)) return undefined;
  const dateOf = (proof: Proof | undefined): Time => (proof ? ages.existedAt(proof.cohortId) : Infinity);
  const oldestFirst = ages.oldestFirst(proofs);
  const oldest = (passes: (proof: Proof) => boolean): Proof | undefined =>
    oldestFirst.find((proof) => passes(proof) && ages.isSound(proof));

  const existedAt = dateOf(oldest(() => true));
  const asOld = oldestFirst.filter((proof) => dateOf(proof) === existedAt && ages.isSound(proof));
  const last = leastBy(asOld, (proof) => -endOf(proof));
  const exposed = last ? files.filter((file) => file.neededUntil > endOf(last)) : [];
  if (!last || exposed.length === 0) return undefined;
  // Several records may have that date. The one that is being changed answers for it, whichever of them ends last.
  const record = asOld.find(({ recordId }) => planned?.has(recordId)) ?? last;

  const of = oldest(({ isAlone, reading }) => isAlone && !isInner(reading));
  // Whoever ends one of the records at a path has decided about that path's own file.
  const recipient = leastBy(
    exposed.filter(({ path }) => of && path !== pathOfProof(of)),
    (file) => -file.neededUntil,
  );
  const gains = of && recipient && dateOf(of) < dateOf(oldest((proof) => endOf(proof) >= recipient.neededUntil));
  const keepsIt = (file: StayingFile): boolean =>
    gains === true && dateOf(of) === existedAt && file.neededUntil <= recipient.neededUntil;
  return {
    record,
    existedAt,
    files: exposed.map((file) => ({ path: file.path, own: file.own, keepsIt: keepsIt(file) })),
    copy: gains ? { of, for: recipient } : undefined,
  };
}

function pathOfProof({ folder, name }: Proof): string | undefined {
  return folder === null ? undefined : pathOf({ folder, name });
}

/**
 * Makes the copies, each with the retention and the holds of its file. Call inside the transaction that weighed them.
 */
export function passOn(archive: Pick<Archive, 'clock' | 'store'>, dates: OlderDate[], author: Author): void {
  const { store, clock } = archive;
  const copies = dates.flatMap(({ copy }) => copy ?? []);
  for (const page of inChunks(copies, 25 * PAGE_SIZE)) {
    const ids = page.flatMap((copy) => [copy.of.recordId, ...(copy.for.own ? [copy.for.own.recordId] : [])]);
    const records = new Map(store.records.among(ids, 'any').map((record) => [record.id, record]));
    const made = zip(
      page,
      store.records.add(
        page.map((copy) => copyFor(archive.store, copy, records)),
        clock.now(),
      ),
    );
    const holds = groupBy(store.holds.among(ids), ({ recordId }) => recordId);
    for (const [copy, id] of made) {
      store.imports.copy(copy.of.recordId, id);
      for (const { entryId } of holds.get(copy.for.own?.recordId ?? 0) ?? []) store.holds.add([id], entryId);
    }
    const details = { copiesOf: Object.fromEntries(made.map(([copy, id]) => [id, String(copy.of.recordId)])) };
    store.log.add(
      { ...author, time: clock.now(), action: 'pass-on', details },
      made.map(([copy, id]) => [id, copy.for.path]),
    );
    store.state.increase('edits', 1);
  }
}

function copyFor(
  store: Store,
  { of, for: file }: NonNullable<OlderDate['copy']>,
  records: Map<number, StoredRecord>,
): NewRecord {
  const { cohortId, leaves, encryptionId } = required(records.get(of.recordId), 'the older record');
  const own = file.own && required(records.get(file.own.recordId), "the file's record");
  const { keepUntil, held } = own
    ? store.cohorts.get(own.cohortId)
    : { keepUntil: Number.isFinite(file.neededUntil) ? file.neededUntil : null, held: null };
  const object = file.own && own?.objects[file.own.position];
  const { size, mtime, ctime, revision } = object ?? file.stat;
  const traits = { ...store.cohorts.get(cohortId), keepUntil, held, deleted: null, blocked: null, hasData: 1 } as const;
  return {
    cohortId: store.cohorts.with(traits),
    leaves,
    encryptionId: encryptionId ?? undefined,
    firstId: own?.firstId ?? undefined,
    objects: [
      {
        location: locate(file.path),
        size,
        mtime,
        ctime,
        revision,
        absence: object?.absence,
        reading: of.reading,
        hash: of.hash,
      },
    ],
  };
}

/** Passes older dates on after changes that nobody decides: new files, moves and imports. Call inside a transaction. */
export function keepOlderDates(archive: ArchiveView, query: OlderDateQuery): OlderDate[] {
  if (query.hashes.length === 0 || !archive.store.cohorts.anyEnding()) return [];
  const reason = 'the file is kept for longer than the record that has its oldest proof';
  const dates = olderDatesAtRisk(archive, query);
  passOn(archive, dates, { by: BY_ERSD, reason });
  return dates;
}

/** Warns of the files that could not be given their older date, while a person can still do something about it. */
export function warnOfOlderDates(archive: Pick<ReportingArchive, 'report' | 'store'>, dates: OlderDate[]): void {
  const losers = dates.flatMap(({ record, files }) =>
    files.flatMap(({ path, keepsIt }) => (keepsIt || record.track !== 0 ? [] : { path, id: record.recordId })),
  );
  if (losers.length > 0) {
    const all = [...olderDatesEnding(archive), ...losers.map(({ path, id }) => ({ path, recordId: id }))];
    archive.store.state.set('olderDatesEnding', all.slice(-MAX_ENDING));
  }
  for (const [id, files] of groupBy(losers, (loser) => loser.id)) {
    const isInBin = archive.store.bin.since(id) !== undefined;
    const remedy = isInBin ? `is in the bin; "ersd undelete id:${id}"` : `ends sooner; "ersd keep id:${id} forever"`;
    const paths = someOf(files.map(({ path }) => path));
    note(
      archive,
      'warnings',
      `${paths} ${files.length > 1 ? 'have' : 'has'} an older proof in record ${id}, which ${remedy} keeps that date`,
    );
  }
}

/** Returns the files that were warned of, if their older record is still there and still ends first. */
export function olderDatesEnding({ store }: Pick<Archive, 'store'>): { path: string; recordId: number }[] {
  const endOf = ({ cohortId }: StoredRecord): Time => {
    const cohort = store.cohorts.get(cohortId);
    return cohort.deleted ? -Infinity : neededUntil(cohort);
  };
  const stillEnds = ({ path, recordId }: { path: string; recordId: number }): boolean => {
    const [older] = store.records.among([recordId], 'any');
    return !!older && store.records.among(store.files.recordsUnder(path)).some((own) => endOf(own) > endOf(older));
  };
  return (store.state.get('olderDatesEnding') ?? []).filter((each) => unlessDamaged(() => stillEnds(each)));
}

export function hashesIn(records: StoredRecord[]): Buffer[] {
  return records.flatMap(({ objects }) => objects.map(({ hash }) => hash));
}
