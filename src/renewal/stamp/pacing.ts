// Keeps requests to an authority within its interval, its budget and the pauses that it asks for.
import { codeOf, ErsdError } from '../../base/errors.js';
import { DAY, day, iso, MINUTE, SECOND } from '../../base/time.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { ReportingArchive } from '../../context/run.js';
import { Unavailable } from '../../net/tsa/http.js';

const FIRST_BACKOFF = SECOND / 2;

/** An authority that asks for a longer pause is passed over until then. */
const LONGEST_WAIT = MINUTE;

/** Sends `request` when it is this authority's turn, and again after a failure that may pass. */
export async function paced<T>(
  archive: Pick<ReportingArchive, 'clock' | 'report' | 'signal' | 'store'>,
  authority: AuthorityConfig,
  request: () => Promise<T>,
): Promise<T> {
  const { store, clock, signal } = archive;
  for (let attempt = 0; ; attempt++) {
    await takeTurn(archive, authority);
    try {
      return await request();
    } catch (error) {
      const asked = error instanceof Unavailable && error.retryAfter;
      if (asked) store.authorities.update(authority.name, () => ({ pausedUntil: clock.now() + Math.min(asked, DAY) }));
      if (attempt >= authority.retries || !isTransient(error)) throw error;
      if (!asked) await clock.sleep(Math.min(FIRST_BACKOFF * 2 ** attempt, LONGEST_WAIT), signal);
    }
  }
}

/** A timeout is not retried: the authority may have issued, and charged for, the token. */
function isTransient(error: unknown): boolean {
  return error instanceof Unavailable || codeOf(error) === 'network';
}

/** Waits out a pause and the minimum interval, and counts the request. The counts are shared by all processes. */
async function takeTurn(
  { store, clock, signal, report }: Pick<ReportingArchive, 'clock' | 'report' | 'signal' | 'store'>,
  { name, minInterval, dailyBudget = Infinity }: AuthorityConfig,
): Promise<void> {
  const claim = (): number => {
    const now = clock.now();
    const { askedAt, askedToday, pausedUntil, requests } = store.authorities.get(name);
    const today = askedAt !== null && day(askedAt) === day(now) ? askedToday : 0;
    if (today >= dailyBudget) throw new ErsdError('tsa-budget', `its daily budget of ${dailyBudget} is used up`);
    // Times further ahead than could have been set are left over from a clock that was wrong.
    const pause = pausedUntil !== null && pausedUntil <= now + DAY ? pausedUntil - now : 0;
    if (pause > LONGEST_WAIT) throw new ErsdError('tsa-unavailable', `it asked for a pause until ${iso(now + pause)}`);
    const wait = Math.max(pause, askedAt !== null && askedAt <= now ? askedAt + minInterval - now : 0);
    if (wait <= 0) {
      store.authorities.update(name, () => ({ askedAt: now, askedToday: today + 1, requests: requests + 1 }));
    }
    return wait;
  };
  for (let wait = store.transaction(claim); wait > 0; wait = store.transaction(claim)) await clock.sleep(wait, signal);
  report.tsaRequests++;
}
