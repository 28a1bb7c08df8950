// What a change would cost, and what stands in its way. Nothing is changed here.

import { groupBy } from '../../base/collections.js';
import { someOf } from '../../base/text.js';
import { DAY, day, type Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { isInner } from '../../evidence/data-object.js';
import { type Cohort, neededUntil } from '../../store/evidence/cohorts.js';
import { lastPathsOf, pathsOf, type StoredRecord } from '../../store/evidence/record.js';
import type { Scope } from '../../store/operations/bin.js';
import type { Hold } from '../../store/operations/holds.js';
import type { Author } from '../../store/operations/log.js';
import type { Store } from '../../store/store.js';
import { Ages } from '../../verdict/ages.js';
import { hashesIn, type OlderDate, olderDatesAtRisk, type Read } from '../tracking/older-dates.js';
import type { Selection } from './select.js';

export type Change =
  | { action: 'delete' | 'undelete' | 'hold' }
  /** With `isDue`, the time in the bin is over, and the deletion was decided long ago. */
  | { action: 'erase'; isDue?: boolean }
  | { action: 'keep'; keepUntil: Time | null }
  /** Without `entryId`, every hold is lifted. */
  | { action: 'release'; entryId?: number };

export interface Refusal {
  id: number;
  path: string | null;
  code: 'held' | 'retention' | 'store-damaged';
  message: string;
}

export interface Weight {
  /** The records that the change concerns, and those of them that it makes a difference to. */
  records: StoredRecord[];
  changed: StoredRecord[];
  refused: Refusal[];
  /** Why other records that were selected by a path are left as they are. */
  leftAlone: string[];
  olderDates: OlderDate[];
  /** The holds that a release lifts. */
  lifted: Hold[];
}

/** Under enforced retention, a nearer first keep-until day would be a deletion without a reason. */
const FIRST_DAY_AHEAD = 30 * DAY;

/** A record as it is now. Its cohort is missing if that cannot be read. */
interface Candidate {
  record: StoredRecord;
  cohort?: Cohort;
  holds: Hold[];
}

/** `read` are the files that may be equal to the selected ones without their records showing it. */
export function weigh(
  archive: ArchiveView,
  selection: Selection,
  change: Change,
  author: Author,
  read: Read[],
): Weight {
  const { store } = archive;
  const all = candidatesFor(archive, selection.ids, change);
  const leftAlone = all.flatMap((each) => whyLeftAlone(each, selection, change) ?? []);
  const inside = leftAlone.length === 0 ? all : all.filter((each) => !whyLeftAlone(each, selection, change));
  const changing = inside.filter((each) => differs(each, change));
  const isDecided = change.action === 'keep' ? store.log.recordsNamedBy('keep', idsOf(changing)) : new Set<number>();
  const refused = changing.flatMap((each) => refusalOf(archive, each, change, author, isDecided) ?? []);

  const datesWithout = (spared: Set<number>): OlderDate[] => {
    const going = changing.filter(({ record }) => !isAmong(record, spared));
    const planned = new Map(going.map((each) => [each.record.id, neededAfter(each, change)]));
    const dates = olderDatesAtRisk(archive, { hashes: hashesIn(going.map(({ record }) => record)), read, planned });
    return dates.filter(({ record, files }) =>
      [record, ...files.map(({ own }) => own)].some((it) => it && planned.has(it.recordId)),
    );
  };
  const spared = new Set(refused.map(({ id }) => id));
  const ending = new Map(changing.filter((each) => shortens(each, change)).map(({ record }) => [record.id, record]));
  const firstDates = datesWithout(spared);
  const { size } = spared;
  for (const date of firstDates) {
    const record = ending.get(date.record.recordId);
    const objection = record && objectionTo(archive.store, record, date, selection, change);
    if (!objection) continue;
    spared.add(record.id);
    if (typeof objection === 'string') leftAlone.push(objection);
    else refused.push(objection);
  }

  const remaining = (candidates: Candidate[]): Candidate[] =>
    candidates.filter(({ record }) => !isAmong(record, spared));
  return {
    records: remaining(inside).map(({ record }) => record),
    changed: remaining(changing).map(({ record }) => record),
    refused,
    leftAlone,
    olderDates: spared.size === size ? firstDates : datesWithout(spared),
    lifted: remaining(changing).flatMap((each) => liftedBy(change, each)),
  };
}

/** The records that a change can be made to. */
export function scopeOf(change: Change): Scope {
  if (change.action === 'erase') return change.isDue ? 'bin' : 'any';
  return change.action === 'undelete' ? 'bin' : 'kept';
}

function candidatesFor(archive: ArchiveView, ids: number[], change: Change): Candidate[] {
  const { records, holds } = archive.store;
  const scope = scopeOf(change);
  const named = records.withSeconds(ids, scope);
  const firsts = [...new Set(named.flatMap(({ firstId }) => firstId ?? []))];
  // A second record can be ended by itself, but is held, released and brought back with its first.
  const isJoint = firsts.length > 0 && ['hold', 'release', 'undelete'].includes(change.action);
  const found = isJoint ? records.withSeconds([...ids, ...firsts], scope) : named;
  const holdsOf = groupBy(
    holds.among([...new Set([...found.map(({ id }) => id), ...firsts])]),
    ({ recordId }) => recordId,
  );
  const holdsOn = ({ id, firstId }: StoredRecord): Hold[] =>
    holdsOf.get(id) ?? (firstId === null || isJoint ? undefined : holdsOf.get(firstId)) ?? [];
  const ages = new Ages(archive);
  return found.map((record) => ({ record, cohort: ages.cohort(record.cohortId), holds: holdsOn(record) }));
}

function idsOf(candidates: Candidate[]): number[] {
  return candidates.map(({ record }) => record.id);
}

/** A second record goes or stays with its first. */
function isAmong({ id, firstId }: StoredRecord, ids: Set<number>): boolean {
  return ids.has(id) || (firstId !== null && ids.has(firstId));
}

function whyLeftAlone(candidate: Candidate, selection: Selection, change: Change): string | undefined {
  const { record } = candidate;
  const outside = shortens(candidate, change) ? outsideOf(record, selection) : [];
  if (outside.length > 0)
    return `record ${record.id} also covers data elsewhere, at ${someOf(outside)}, and is left alone; name it by its id`;
  // The file may have been moved to a path that ersd does not know, and there is no bin to wait in.
  const isFinal = change.action === 'erase' && !candidate.cohort?.deleted && !isAmong(record, selection.named);
  const lost =
    isFinal && candidate.holds.length === 0 ? pathsOf(record).find((path) => selection.lost.has(path)) : undefined;
  return (
    lost &&
    `record ${record.id} is left alone, since ${lost} is changed or gone; "ersd accept" that first, or name it by its id`
  );
}

/** The files of a group that nobody has named. */
function outsideOf(record: StoredRecord, { named, covers }: Selection): string[] {
  if (record.objects.length < 2 || isAmong(record, named)) return [];
  return lastPathsOf(record.objects.filter(({ origin }) => origin !== 'metadata')).filter((path) => !covers(path));
}

function shortens({ cohort }: Candidate, change: Change): boolean {
  if (change.action !== 'keep') return change.action === 'delete' || change.action === 'erase';
  return (change.keepUntil ?? Infinity) < (cohort?.keepUntil ?? Infinity);
}

function differs(candidate: Candidate, change: Change): boolean {
  if (change.action === 'keep') return change.keepUntil !== candidate.cohort?.keepUntil;
  return change.action !== 'release' || liftedBy(change, candidate).length > 0;
}

function liftedBy(change: Change, { holds }: Candidate): Hold[] {
  return change.action === 'release' ? holds.filter(({ entryId }) => entryId === (change.entryId ?? entryId)) : [];
}

function neededAfter(candidate: Candidate, change: Change): Time {
  if (change.action === 'delete' || change.action === 'erase') return -Infinity;
  const isHeld = change.action === 'hold' || candidate.holds.length > liftedBy(change, candidate).length;
  const keepUntil = change.action === 'keep' ? change.keepUntil : (candidate.cohort?.keepUntil ?? null);
  return neededUntil({ keepUntil, held: isHeld ? 1 : null });
}

/** `isDecided` has the records whose keep-until day has been changed before. */
function refusalOf(
  { config, clock }: Pick<Archive, 'clock' | 'config'>,
  candidate: Candidate,
  change: Change,
  { reason }: Author,
  isDecided: Set<number>,
): Refusal | undefined {
  const { record, cohort, holds } = candidate;
  const refusal = (code: Refusal['code'], why: string): Refusal => refusalFor(record, code, why);
  if (!cohort && change.action !== 'erase') {
    return refusal(
      'store-damaged',
      'is damaged in the database, so only "ersd delete --now" or a restore can change it',
    );
  }
  if (!shortens(candidate, change)) return undefined;
  if (holds[0]) return refusal('held', `is under a legal hold (${holds[0].reason}), until "ersd release" lifts that`);

  const now = clock.now();
  const keepUntil = cohort?.keepUntil ?? null;
  const isFirstDay =
    change.action === 'keep' &&
    keepUntil === null &&
    !isDecided.has(record.id) &&
    (change.keepUntil ?? Infinity) >= now + FIRST_DAY_AHEAD;
  const isOver = (keepUntil ?? Infinity) < now || (change.action === 'erase' && change.isDue);
  if (!config.retention.enforce || reason || isFirstDay || isOver) return undefined;
  const term = keepUntil === null ? 'for ever' : `until ${day(keepUntil)}`;
  return refusal('retention', `is to be kept ${term}, and retention is enforced; to end it sooner, give a reason`);
}

function refusalFor(record: StoredRecord, code: Refusal['code'], why: string): Refusal {
  return { id: record.id, path: pathsOf(record)[0] ?? null, code, message: `record ${record.id} ${why}` };
}

/**
 * Objects to ending a record whose date another file would lose. Returns a refusal, or why the record is left alone.
 */
function objectionTo(
  store: Store,
  record: StoredRecord,
  { files, record: proof }: OlderDate,
  selection: Selection,
  change: Change,
): Refusal | string | undefined {
  const losers = files.filter(({ keepsIt }) => !keepsIt);
  if (losers.length === 0) return undefined;
  const isCopyable = proof.isAlone && !isInner(proof.reading);
  if (change.action === 'erase' && change.isDue) {
    const otherPaths = losers.map(({ path }) => path).filter((path) => !lastPathsOf(record.objects).includes(path));
    if (isCopyable || otherPaths.length === 0) return undefined;
    return `record ${record.id} stays in the bin, as the oldest proof of ${someOf(otherPaths)}; "ersd undelete id:${record.id}" keeps it, and "ersd delete id:${record.id} --now" ends it`;
  }
  const [hold] = store.holds.among(losers.flatMap(({ own }) => own?.recordId ?? []));
  if (hold)
    return refusalFor(
      record,
      'held',
      `has the oldest proof of record ${hold.recordId}'s data, which is under a legal hold (${hold.reason})`,
    );
  const others = losers.map(({ path }) => path).filter((path) => !selection.covers(path));
  if (others.length === 0 || isAmong(record, selection.named) || isCopyable) return undefined;
  return `record ${record.id} is a group's, and also the oldest proof of ${someOf(others)}, so it is left alone; name it by its id`;
}
