// What the configuration says of a path: whether it is excluded, and how long its record is kept.
import type { Ignore } from 'ignore';
import { leastBy } from '../../base/collections.js';
import { DAY, type Time, YEAR } from '../../base/time.js';
import { matcherFor } from '../../config/patterns.js';
import type { Config, WatchedFolder } from '../../config/types.js';
import { isAtOrUnder } from '../../storage/location.js';

/** Of folders inside each other, the inner one counts. */
export function watchedFolderOf({ watch }: Config, path: string): WatchedFolder | undefined {
  return leastBy(
    watch.filter((folder) => isAtOrUnder(path, folder.path)),
    (folder) => -folder.path.length,
  );
}

/** The end of the day on which the period is over. Years go by the calendar, so that leap days do not cut it short. */
function endOfRetention(start: Time, period: number): Time {
  const end = new Date(start);
  end.setUTCFullYear(end.getUTCFullYear() + Math.floor(period / YEAR));
  return Math.floor((end.getTime() + (period % YEAR)) / DAY) * DAY + DAY - 1;
}

/** The keep-until day of a file that arrives at this path at `start`. Null stands for ever. */
export function retentionAt(config: Config, path: string, start: Time): Time | null {
  const period = watchedFolderOf(config, path)?.keep;
  return period === undefined ? null : endOfRetention(start, period);
}

/** The `ignore` library remembers every path that it is asked about, so a matcher is replaced after this many. */
const MAX_USES = 10_000;

export class Exclusions {
  private readonly matchers = new Map<WatchedFolder | undefined, Ignore>();
  private uses = 0;

  constructor(private readonly config: Config) {}

  /** Patterns go from the watched folder or, outside of any, from `root`. */
  has(path: string, isFolder: boolean, root: string): boolean {
    const { exclude, watch } = this.config;
    if (exclude.length === 0 && watch.every((folder) => folder.exclude.length === 0)) return false;
    const folder = watchedFolderOf(this.config, path);
    const below = path.slice((folder?.path ?? root).length).replace(/^\//, '');
    if (++this.uses % MAX_USES === 0) this.matchers.clear();
    const matcher = this.matchers.get(folder) ?? matcherFor([...exclude, ...(folder?.exclude ?? [])]);
    this.matchers.set(folder, matcher);
    return below !== '' && matcher.ignores(isFolder ? `${below}/` : below);
  }
}
