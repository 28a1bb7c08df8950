// The watched files that a pass leaves for the next. "Gone" and "being written" are reasons for one pass only, so a
// file that is left again and again is reported.

import type { Notice } from '../../base/errors.js';
import { systemClock, type Time } from '../../base/time.js';
import type { Archive } from '../../context/archive.js';
import type { FoundFile } from '../../storage/storage.js';
import type { WaitingFile } from '../../store/operations/state.js';

/** At most this many waiting files are remembered. Further ones get their turn when others have left the list. */
const MAX_REMEMBERED = 100_000;

const REASONS: Record<WaitingFile['reason'], { strikes: number; message: string }> = {
  gone: { strikes: 2, message: 'it is in the listing, but is not found by that name; rename it' },
  changing: { strikes: 2, message: 'what can be read of it is not of the size that it claims; copy it anew' },
  writing: { strikes: 3, message: 'it has been written to again in every pass; let it rest, or lower "watchSettle"' },
};

export class WaitingFiles {
  private readonly before: Map<string, WaitingFile>;

  constructor(private readonly archive: Pick<Archive, 'clock' | 'config' | 'store'>) {
    this.before = new Map((archive.store.state.get('waiting') ?? []).map((file) => [file.path, file]));
  }

  /** Files carry the system's time, whatever the archive's clock says. An object in a bucket is whole at once. */
  timeToSettle(file: FoundFile): number {
    // Some shares have only the date that the writer gave, which may be years ahead.
    const quietSince = Math.min((file.stat?.ctime ?? 0) / 1000, this.stillSince(file));
    return quietSince + this.archive.config.watchSettle - systemClock.now();
  }

  /** Replaces what the last pass left. Returns the files for which waiting has not helped. */
  remember(postponed: [FoundFile, WaitingFile['reason']][]): Notice[] {
    const { store, clock, config } = this.archive;
    const files = postponed
      .map(([file, reason]) => this.followUp(file, reason))
      .sort((a, b) => a.since - b.since)
      .slice(0, MAX_REMEMBERED);
    if (files.length + this.before.size > 0) store.state.set('waiting', files);
    return files
      .filter(({ reason, strikes }) => strikes >= REASONS[reason].strikes)
      .filter(({ reason, since }) => reason !== 'writing' || clock.now() - since >= config.watchSettle)
      .map(({ path, reason }) => ({ path, message: REASONS[reason].message }));
  }

  private followUp(file: FoundFile, found: WaitingFile['reason']): WaitingFile {
    const { path } = file;
    const now = this.archive.clock.now();
    const earlier = this.before.get(path);
    // A temporary file that was being written and is gone now has had neither reason twice.
    const last = (earlier?.reason === 'gone') === (found === 'gone') ? earlier : undefined;
    const statKey = statKeyOf(file);
    // Only a file whose stat is unchanged and that still cannot be read whole is odd. Any other is being written.
    const reason = found === 'changing' && last && last.look !== statKey ? 'writing' : found;
    const isSettling = reason === 'writing' && last?.look === statKey;
    const strikes = (last?.strikes ?? 0) + (isSettling ? 0 : 1);
    return {
      path,
      reason,
      look: statKey,
      stillSince: this.stillSince(file),
      since: Math.min(last?.since ?? now, now),
      strikes,
    };
  }

  private stillSince(file: FoundFile): Time {
    const last = this.before.get(file.path);
    return Math.min(last && last.look === statKeyOf(file) ? last.stillSince : Infinity, systemClock.now());
  }
}

function statKeyOf({ stat }: FoundFile): string {
  return stat ? `${stat.size} ${stat.mtime} ${stat.ctime}` : '';
}
