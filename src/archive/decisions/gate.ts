// The one way by which a record is deleted, brought back, given a keep-until day, held or released. Commands and
// both APIs come through here.

import { rmSync } from 'node:fs';
import { inChunks } from '../../base/collections.js';
import { naming, usage } from '../../base/errors.js';
import { isoOrNull, type Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { lastPathsOf, type StoredRecord } from '../../store/evidence/record.js';
import type { Hold } from '../../store/operations/holds.js';
import { type Author, subjectsOf } from '../../store/operations/log.js';
import type { Store } from '../../store/store.js';
import { sortCohorts } from '../../verdict/classes/sorting.js';
import { Origins } from '../lookup/origins.js';
import { changeTraits } from '../tracking/moves.js';
import { passOn, type Read } from '../tracking/older-dates.js';
import { readLookalikes } from '../tracking/same-size.js';
import { type Selection, select } from './select.js';
import { type Change, type Refusal, scopeOf, type Weight, weigh } from './weigh.js';

export interface DecisionRequest extends Author {
  dryRun?: boolean;
  /** Goes on with the other records after a refusal. Otherwise one refusal leaves them all as they are. */
  skipRefused?: boolean;
}

/** A file that stays, and whose oldest proof is in a record that would end before its own. */
export interface AffectedFile {
  path: string;
  recordId: number;
  existedAt: Time;
  /** Whether the file gets a copy of that record, or another file's copy serves it. */
  keepsDate: boolean;
}

export interface DecisionOutcome {
  /** The records that the decision holds for. */
  ids: number[];
  /** The records that the decision has changed. */
  changed: { id: number; paths: string[] }[];
  refused: Refusal[];
  /** How many records are left alone, each with a warning. */
  leftAlone: number;
  affected: AffectedFile[];
  lifted: Hold[];
  warnings: string[];
}

/** Up to this many records change in one transaction. More would keep the daemon from writing for too long. */
const AT_ONCE = 100_000;
const MAX_REASON = 2000;

export function authorOf(by: string, given: string | undefined): Author {
  const reason = given?.trim();
  if (reason === '') throw usage('the reason is empty');
  if (reason && reason.length > MAX_REASON) throw usage(`the reason is longer than ${MAX_REASON} characters`);
  return { by, reason };
}

/** A deletion as the configuration has it: into the bin, unless there is none. */
export function deletion({ config }: Pick<Archive, 'config'>, skipsBin = false): Change {
  return { action: skipsBin || config.retention.bin === 0 ? 'erase' : 'delete' };
}

/** Finds the records that these words name for this change. */
export function selectFor(
  archive: Archive,
  words: string[],
  change: Change,
  { recursive, dryRun }: { recursive?: boolean; dryRun?: boolean } = {},
): Promise<Selection> {
  const { action } = change;
  const ending = ['delete', 'erase', 'keep'].includes(action);
  const thorough = dryRun || action === 'erase';
  return select(archive, words, { recursive, scope: scopeOf(change), ending, thorough, mindsBin: action === 'hold' });
}

export async function decide(
  archive: Archive,
  selection: Selection,
  change: Change,
  request: DecisionRequest,
): Promise<DecisionOutcome> {
  const { store } = archive;
  const outcome = emptyOutcome(selection.warnings);
  const pages = await pagesOf(archive, selection, change);
  const weighed = ({ part, read }: Page): Weight => weigh(archive, part, change, request, read);
  const isRefused = ({ refused }: Weight | DecisionOutcome): boolean => refused.length > 0 && !request.skipRefused;

  if (request.dryRun || pages.length > 1) {
    const trial = emptyOutcome(selection.warnings);
    for (const page of pages)
      addTo(
        trial,
        store.snapshot(() => weighed(page)),
      );
    if (isRefused(trial)) return { ...outcome, refused: trial.refused };
    if (request.dryRun) return trial;
  }
  for (const [index, page] of pages.entries()) {
    const weight = await store.whenWritable(() => {
      const found = weighed(page);
      if (!isRefused(found)) carryOut(archive, found, change, request);
      return found;
    });
    if (isRefused(weight)) return { ...outcome, refused: weight.refused };
    addTo(outcome, weight);
    if (change.action === 'erase') removeUploads(archive.store, weight.changed);
    archive.progress('Changing records', index * AT_ONCE + page.part.ids.length, selection.ids.length);
  }
  await sortCohorts(archive);
  return outcome;
}

interface Page {
  part: Selection;
  read: Read[];
}

/** Files are read before the transaction, so that no disk or bucket holds up the database. */
async function pagesOf(
  archive: ArchiveView & Pick<Archive, 'storage'>,
  selection: Selection,
  { action }: Change,
): Promise<Page[]> {
  const { records, cohorts, contents } = archive.store;
  const mayAffectOthers = ['delete', 'erase', 'keep'].includes(action) || cohorts.anyEnding();
  const needsReading = mayAffectOthers && contents.isHashedVariously();
  const pages: Page[] = [];
  for (const ids of inChunks(selection.ids, AT_ONCE)) {
    const read = needsReading ? await readLookalikes(archive, records.among(ids, 'any')) : [];
    pages.push({ part: { ...selection, ids }, read: [...read, ...selection.unprotected] });
  }
  return pages;
}

function emptyOutcome(warnings: string[]): DecisionOutcome {
  return { ids: [], changed: [], refused: [], leftAlone: 0, affected: [], lifted: [], warnings: [...warnings] };
}

function addTo(outcome: DecisionOutcome, { records, changed, refused, leftAlone, olderDates, lifted }: Weight): void {
  const affected = olderDates.flatMap(({ record: { recordId, track }, existedAt, files }) =>
    // A second record shares its file with the first.
    track === 0 ? files.map(({ path, keepsIt }) => ({ path, recordId, existedAt, keepsDate: keepsIt })) : [],
  );
  outcome.ids = [...new Set([...outcome.ids, ...records.map(({ id }) => id)])];
  outcome.changed = outcome.changed.concat(changed.map(({ id, objects }) => ({ id, paths: lastPathsOf(objects) })));
  outcome.refused = outcome.refused.concat(refused);
  outcome.leftAlone += leftAlone.length;
  outcome.affected = outcome.affected.concat([...new Map(affected.map((file) => [file.path, file])).values()]);
  outcome.lifted = outcome.lifted.concat(lifted);
  outcome.warnings = outcome.warnings.concat(leftAlone);
}

/** The change and its entry in the log commit together. */
function carryOut(
  archive: Pick<Archive, 'clock' | 'store'>,
  { changed, olderDates, lifted }: Weight,
  change: Change,
  author: Author,
): void {
  const { store, clock } = archive;
  if (changed.length === 0) return;
  const { by, reason } = author;
  const ids = changed.map(({ id }) => id);
  const entry = { time: clock.now(), action: change.action, by, reason, details: detailsOf(change, lifted) };
  const entryId = store.log.add(entry, subjectsOf(changed));
  switch (change.action) {
    case 'delete':
      store.deletedFiles.note(ids);
      // A clock that is behind must not use up the time in the bin.
      store.bin.add(ids, Math.max(clock.now(), store.state.get('lastPass') ?? 0, store.stamps.lastBought() ?? 0));
      changeTraits(archive, changed, () => ({ deleted: 1 }));
      break;
    case 'undelete':
      store.deletedFiles.forgetPathsOf(ids);
      store.bin.remove(ids);
      changeTraits(archive, changed, () => ({ deleted: null }));
      break;
    case 'keep':
      changeTraits(archive, changed, () => ({ keepUntil: change.keepUntil }));
      break;
    case 'hold':
      store.holds.add(ids, entryId);
      changeTraits(archive, changed, () => ({ held: 1 }));
      break;
    case 'release': {
      store.holds.remove(lifted);
      const stillHeld = new Set(store.holds.among(ids).map(({ recordId }) => recordId));
      changeTraits(archive, changed, ({ id }) => (stillHeld.has(id) ? {} : { held: null }));
      break;
    }
    case 'erase':
      store.deletedFiles.note(ids);
      new Origins(store).noteErased(changed);
  }
  passOn(archive, olderDates, { by, reason });
  if (change.action === 'erase') store.records.remove(changed);
  store.state.increase('edits', 1);
}

function detailsOf(change: Change, lifted: Hold[]): Record<string, unknown> {
  if (change.action === 'keep') return { keepUntil: isoOrNull(change.keepUntil) };
  return change.action === 'release' ? { lifted: [...new Set(lifted.map(({ reason }) => reason))] } : {};
}

/** Call after the commit: a crash in between leaves a spare file, never a record without its data. */
function removeUploads(store: Store, erased: StoredRecord[]): void {
  for (const { path, origin } of erased.flatMap(({ objects }) => objects)) {
    if (path && origin && store.files.recordsAt(path, 'any').length === 0) {
      naming(path, () => rmSync(path, { force: true }), 'unwritable');
    }
  }
}
