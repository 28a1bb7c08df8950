// Tries the trusted lists, each authority and its revocation services, and compares the clock with theirs.

import { ErsdError } from '../../base/errors.js';
import { MIB } from '../../base/files.js';
import { count } from '../../base/text.js';
import { CLOCK_TOLERANCE, describeDuration, iso, MINUTE, SECOND } from '../../base/time.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import { withReport } from '../../context/run.js';
import { exchange } from '../../net/http.js';
import { checkSecrets, tlsOf } from '../../net/tsa/http.js';
import { parseToken } from '../../pki/cms/token.js';
import type { Check } from '../../store/operations/state.js';
import { refreshLists } from '../../trust/lists/refresh.js';
import { listWarnings } from '../../trust/lists/status.js';
import { askAfter } from '../../trust/revocation.js';
import { Judge } from '../../verdict/judge.js';
import { sentence } from '../attention/finding.js';
import { type AuthorityTest, testAuthority } from './authority-test.js';
import { attempt, failed, passed } from './check.js';

const FOR_AUTHORITY = 'Check its entry under "tsa", the firewall and the proxy.';

export async function checkAuthorities(archive: Archive, timestamps: boolean): Promise<Check[]> {
  const { tsa, trustedLists } = archive.config;
  const checks = trustedLists.length > 0 ? [await checkLists(archive)] : [];
  if (tsa.length === 0)
    checks.push(failed('authority', 'no timestamp authority is configured', 'Add one under "tsa".'));
  const tests: AuthorityTest[] = [];
  for (const authority of tsa) {
    const name = `authority ${authority.name}`;
    const test = timestamps ? await testAuthority(archive, authority) : undefined;
    if (test) tests.push(test);
    checks.push(test ? checkOf(name, test) : await attempt(name, FOR_AUTHORITY, () => knock(archive, authority)));
    checks.push(await checkRevocation(archive, authority));
  }
  const real = tests.filter(({ name }) => !tsa.some((each) => each.name === name && each.development));
  return [...checks, checkClock(archive, real)];
}

function checkLists(archive: Archive): Promise<Check> {
  return attempt('trusted lists', 'Check "trustedLists", the firewall and the proxy.', async () => {
    await refreshLists(withReport(archive), 'all');
    const warnings = listWarnings(archive);
    if (warnings.length > 0) throw new ErsdError('lists', warnings.join('; '));
    return 'All could be taken.';
  });
}

function checkOf(name: string, { token, error = '', warnings }: AuthorityTest): Check {
  if (!token) return failed(name, error, FOR_AUTHORITY);
  const bought = `One timestamp was bought for this test. It is good until ${token.validUntil?.slice(0, 10) ?? 'no known end'}.`;
  return passed(name, [bought, ...warnings.map(sentence)].join(' '));
}

/** Any answer will do, since a request without a body is not one for a timestamp. */
async function knock({ signal }: Pick<Archive, 'signal'>, authority: AuthorityConfig): Promise<string> {
  const { url, timeout, proxy } = authority;
  checkSecrets(authority);
  if (!url) return 'It is built in.';
  const { status } = await exchange({ url, timeout, proxy, tls: tlsOf(authority), limit: MIB, signal });
  return `Its server answers an empty request with HTTP status ${status}. No timestamp was bought, so its path, its credentials and its certificate were not tried.`;
}

function checkRevocation(archive: Archive, { name }: AuthorityConfig): Promise<Check> {
  const { store } = archive;
  return attempt(`revocation for ${name}`, 'Check the firewall and "revocation.proxy".', async () => {
    const { token: bytes, signerId } = store.authorities.get(name);
    const token = bytes && parseToken(bytes);
    const soundness = token && new Judge(archive).soundnessOf(token, signerId ?? 0);
    if (!soundness) return 'It could not be tried, since the authority has given no timestamp yet.';
    const run = withReport(archive);
    const asked = await askAfter(run, soundness.path, token.validation);
    if (run.report.warnings.length > 0) throw new ErsdError('revocation-unavailable', run.report.warnings.join('; '));
    return asked.length > 0
      ? `There is an answer for ${count(asked.length, 'certificate')}.`
      : 'There is nobody to ask.';
  });
}

const FOR_CLOCK = 'Set the clock, and keep it right with NTP: "timedatectl set-ntp true".';

/** This check fails well before the clock is so far off that timestamps are refused. */
function checkClock({ store, clock }: Pick<Archive, 'clock' | 'store'>, tests: AuthorityTest[]): Check {
  const offsets = tests.flatMap(({ token, clockOffset }) => clockOffset ?? token?.clockOffset ?? []);
  const nearest = Math.min(...offsets.map(Math.abs)) * SECOND;
  const newest = store.stamps.lastBought() ?? -Infinity;
  if (newest > clock.now() + CLOCK_TOLERANCE)
    return failed('clock', `it says ${iso(clock.now())}, but the archive has a timestamp of ${iso(newest)}`, FOR_CLOCK);
  if (offsets.length === 0) return passed('clock', "There was no authority's clock to compare it with.");
  const difference = `it is ${describeDuration(nearest)} from the nearest authority's`;
  return nearest > 2 * MINUTE ? failed('clock', difference, FOR_CLOCK) : passed('clock', sentence(difference));
}
