// The records that `list` is asked for.

import { inChunks } from '../../base/collections.js';
import { usage } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { Archive, ArchiveView } from '../../context/archive.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { SignedDocuments } from '../../store/operations/signed-documents.js';
import { expectedProblem } from '../../store/operations/signed-documents.js';
import { storedPath } from '../lookup/find.js';
import { objectsAt } from '../tracking/presence.js';
import { Describer, type RecordSummary } from './describe.js';
import { type RecordState, selectState } from './states.js';

export interface Filter {
  state?: RecordState;
  folder?: string;
  /** Bounds on when the data is proved to have existed or, while it is pending, on when it was added. */
  since?: Time;
  until?: Time;
  changed?: boolean;
  held?: boolean;
  /** Those with a problem with a signature that nobody has accepted. */
  signatures?: boolean;
  /** The records in the bin, in place of the others. */
  deleted?: boolean;
}

export type ListedRecord = RecordSummary & { signatureProblems?: ReturnType<SignedDocuments['problemsOf']> };

/** Lists page by page, so that ten million records take no more memory than ten. A page may be empty. */
export function* listRecords(archive: ArchiveView, filter: Filter): Generator<ListedRecord[]> {
  const { since = -Infinity, until = Infinity } = filter;
  const describer = new Describer(archive);
  const isWithin = ({ existedAt, addedAt }: RecordSummary): boolean =>
    Date.parse(existedAt ?? addedAt) >= since && Date.parse(existedAt ?? addedAt) <= until;
  for (const page of pagesFor(archive, filter)) {
    const summaries = page.map((record) => ({
      ...describer.summary(record),
      ...(filter.signatures && { signatureProblems: archive.store.signedDocuments.problemsOf(record.id) }),
    }));
    yield (filter.since ?? filter.until) === undefined ? summaries : summaries.filter(isWithin);
  }
}

function* pagesFor(archive: ArchiveView, filter: Filter): Generator<StoredRecord[]> {
  const { records, damagedRecords } = archive.store;
  const selection = selectState(archive, filter.state);
  if (selection && filter.deleted) throw usage('the records in the bin cannot be chosen by their state');
  const ids = idsFor(archive, filter);
  if (!ids) return yield* inChunks(records.each(selection), PAGE_SIZE);
  const cohortIds = new Set(selection?.cohortIds);
  const hasState = ({ id, cohortId }: StoredRecord): boolean =>
    !selection || (damagedRecords.get(id) === undefined ? cohortIds.has(cohortId) : selection.damaged === 'include');
  for (const page of inChunks(ids, PAGE_SIZE))
    yield records.among(page, filter.deleted ? 'bin' : 'kept').filter(hasState);
}

/** Returns undefined if the filter does not narrow the ids, so that all records are meant. */
function idsFor(
  archive: Pick<Archive, 'clock' | 'config' | 'store'>,
  { folder, changed, held, signatures, deleted }: Filter,
): number[] | undefined {
  const { store } = archive;
  const scope = deleted ? 'bin' : 'kept';
  const [first, ...others] = [
    folder !== undefined && store.files.recordsUnder(storedPath(archive, folder, scope), scope),
    changed && changedIds(archive),
    held && store.holds.recordIds(),
    signatures && store.signedDocuments.withProblems(archive.clock.now(), expectedProblem(archive.config)),
    deleted && store.bin.recordIds(),
  ].filter((ids) => Array.isArray(ids));
  const sets = others.map((ids) => new Set(ids));
  return first?.filter((id) => sets.every((set) => set.has(id)));
}

function changedIds({ store, clock }: Pick<Archive, 'clock' | 'store'>): number[] {
  const absent = objectsAt(store, store.files.unaccepted(clock.now())).filter(
    ({ absence }) => absence && absence !== 'accepted',
  );
  return [...new Set(absent.map(({ recordId }) => recordId))].sort((a, b) => a - b);
}
