import { count } from '../../base/text.js';
import { day } from '../../base/time.js';
import type { Status } from './model.js';

/** What needs a person, each with what to do. It names no file, since the status page shows it to anyone. */
export function* warningsFor({
  development,
  policy,
  authorities,
  revocation,
  audit,
  ...counts
}: Omit<Status, 'warnings'>): Generator<string> {
  const records = (amount: number): string => count(amount, 'record');
  if (development) {
    yield 'The development authority is in use. Its stamps prove nothing: configure a real authority and start a new database.';
  }
  if (authorities.length === 0) yield 'No timestamp authority is configured. Add one under "tsa".';
  if (policy.rejected) {
    yield 'The policy file was rejected, so the last good one stays in force. "ersd policy check" says why.';
  }
  if (policy.stale) {
    yield `The policy was due for an update on ${day(Date.parse(policy.nextUpdate ?? ''))}. Install a newer one.`;
  }
  for (const { name, error } of authorities) {
    if (error) yield `The last request to the authority "${name}" failed. "ersd tsa test" says why.`;
  }
  if (revocation.compromised + revocation.retired > 0) {
    yield 'A signer of live stamps has been revoked. Run "ersd renew".';
  }
  if (revocation.unknown > 0) {
    yield `No revocation data could be fetched for ${count(revocation.unknown, 'certificate')}. "ersd renew" says why.`;
  }
  if (counts.pending > 0) {
    yield `${records(counts.pending)} without a timestamp yet. The next pass, or "ersd renew", asks for one.`;
  }
  if (counts.overdue > 0) yield `${records(counts.overdue)} due for renewal. Run "ersd renew".`;
  if (counts.blocked > 0) yield `${records(counts.blocked)} blocked. "ersd list --state blocked" says why.`;
  if (counts.lapsed > 0) {
    yield `${records(counts.lapsed)} with a gap in the evidence. "ersd list --state lapsed" gives the dates.`;
  }
  if (audit.failures > 0) yield `${records(audit.failures)} failed the audit. "ersd audit" says why.`;
}
