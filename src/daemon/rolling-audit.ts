// Audits the archive in slices, at a limited pace, round after round. A restart goes on where it was.
import { auditRecords, auditStructure } from '../archive/audit/audit.js';
import { inChunks, sumOf } from '../base/collections.js';
import { causeOf } from '../base/errors.js';
import { MINUTE, SECOND } from '../base/time.js';
import type { Archive } from '../context/archive.js';
import { type StoredRecord, sizeOf } from '../store/evidence/record.js';
import type { AuditState } from '../store/operations/state.js';
import { sortCohorts } from '../verdict/classes/sorting.js';

/** A slice is as much as the rate allows in this many seconds. */
const SLICE_SECONDS = 5;
const MAX_SLICE_RECORDS = 10_000;
/** A record costs a seek even if its file is empty. */
const RECORD_COST = 4096;

/** Audits until the archive's signal is aborted, and gives way to passes. */
export async function rollingAudit(archive: Archive, whenIdle: () => Promise<void>): Promise<void> {
  const { clock, signal } = archive;
  while (!signal?.aborted) {
    await whenIdle();
    const pause = await auditSlice(archive).catch((error: unknown) => {
      if (!signal?.aborted) noteFailure(archive, causeOf(error));
      return MINUTE;
    });
    // The only failure of a sleep is the stop that ends the loop.
    await clock.sleep(Math.min(pause, 2 ** 31 - 1), signal).catch(() => {});
  }
}

/** Audits one slice if it is due. Returns how long to wait before the next. */
export async function auditSlice(archive: Archive): Promise<number> {
  const { store, clock, log, config, signal } = archive;
  const { interval, rate } = config.audit;
  signal?.throwIfAborted();
  const now = clock.now();
  const state: AuditState = store.state.get('audit') ?? { after: 0, startedAt: -interval };
  const isNewRound = state.after === 0 && state.nextAt === undefined;
  const wait = isNewRound && state.startedAt <= now ? state.startedAt + interval - now : 0;
  if (rate === 0) return MINUTE;
  if (wait > 0) return Math.min(wait, MINUTE);

  const startedAt = isNewRound ? now : state.startedAt;
  // The state is written first, so that a step that hangs shows as one that is late.
  store.state.set('audit', { ...state, startedAt, nextAt: Math.min(state.nextAt ?? now, now) });
  const structure = state.after === 0 ? await auditStructure(archive) : [];
  const slice = nextSlice(store.records.each(undefined, state.after), rate * SLICE_SECONDS);
  const { failed } = await auditRecords(archive, slice);
  for (const { path, message, records } of [...structure, ...failed].slice(0, 20)) {
    log.error({ path, cause: message, records }, 'audit failed');
  }
  await sortCohorts(archive);
  const pause = Math.max((sumOf(slice, costOf) / rate) * SECOND - Math.max(clock.now() - now, 0), SECOND / 10);
  const last = slice.at(-1)?.id;
  if (last === undefined || store.records.after(last, 1).length === 0) {
    store.state.set('audit', { after: 0, startedAt, finishedAt: clock.now() });
    if (last !== undefined) log.info({ failures: store.auditFailures.count() }, 'audit finished');
  } else {
    store.state.set('audit', { after: last, startedAt, finishedAt: state.finishedAt, nextAt: clock.now() + pause });
  }
  return pause;
}

function noteFailure({ store, clock, log }: Pick<Archive, 'clock' | 'log' | 'store'>, cause: string): void {
  log.error({ cause }, 'audit could not go on');
  try {
    store.state.set('audit', {
      after: 0,
      startedAt: clock.now(),
      nextAt: clock.now(),
      ...store.state.get('audit'),
      error: cause,
    });
  } catch {
    // If the store cannot be written, the audit shows as stalled, and every pass fails too.
  }
}

function nextSlice(records: Iterable<StoredRecord>, budget: number): StoredRecord[] {
  const [slice = []] = inChunks(records, MAX_SLICE_RECORDS, (record) => costOf(record) / budget);
  return slice;
}

function costOf(record: StoredRecord): number {
  return sizeOf(record) + RECORD_COST;
}
