import { DAY } from '../../base/time.js';
import { note, type ReportingArchive } from '../../context/run.js';
import { BY_ERSD } from '../../store/operations/log.js';
import { decide } from './gate.js';
import { selectionOfIds } from './select.js';

/** Passes empty the bin on time. A record that seems overdue by this much more likely shows a wrong clock. */
const IMPLAUSIBLE = 60 * DAY;
/** Erasing cannot be undone, so a clock that is in doubt gets this long to be put right. */
const TIME_TO_CORRECT = 7 * DAY;

/** Erases the records whose time in the bin is over. Returns how many. */
export async function emptyBin(archive: ReportingArchive): Promise<number> {
  const { store, config, clock } = archive;
  const now = clock.now();
  const due = now - config.retention.bin;
  store.bin.restartOutside(due - IMPLAUSIBLE, now + IMPLAUSIBLE, now);
  const ids = store.bin.recordIds(due);
  if (ids.length === 0) return 0;
  const sinceDoubt = now - (store.state.get('clockDoubtedAt') ?? Infinity);
  if (sinceDoubt >= 0 && sinceDoubt < TIME_TO_CORRECT) {
    note(archive, 'warnings', "the bin is not emptied yet, since the clock has leapt or differs from an authority's");
    return 0;
  }
  const request = { by: BY_ERSD, reason: 'the time in the bin is over', skipRefused: true };
  const { changed, warnings } = await decide(archive, selectionOfIds(ids), { action: 'erase', isDue: true }, request);
  for (const warning of warnings) note(archive, 'warnings', warning);
  if (changed.length > 0) archive.log.info({ records: changed.length }, 'deleted records erased');
  return changed.length;
}
