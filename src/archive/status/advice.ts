import { count } from '../../base/text.js';
import type { Archive } from '../../renewal/archive.js';
import { describeUnrenewable, type Unrenewable } from '../../renewal/deciding/unrenewable.js';
import { recordsIn } from '../../store/cohorts.js';
import type { Status } from './model.js';

type Facts = Omit<Status, 'warnings'>;

const TRIAL_STAMPS =
  'this database holds stamps of the development authority, which prove nothing; name a new file as "database", and add or import the files again';

/** What needs a person, each with what to do. It names no file, since the status page shows it to anyone. */
export function warningsFor(facts: Facts, unrenewable: Unrenewable[]): string[] {
  return [...aboutSettings(facts), ...aboutAuthorities(facts), ...aboutRecords(facts, unrenewable)];
}

function* aboutSettings({ policy, watch }: Facts): Generator<string> {
  if (policy.rejected) {
    yield 'The policy file was rejected, so the last good one stays in force. "ersd policy check" says why.';
  }
  if (policy.warnings.length > 0) yield 'The policy may not say what was meant. "ersd policy check" says why.';
  if (policy.stale) {
    yield `The policy was due for an update on ${policy.nextUpdate?.slice(0, 10)}. Install a newer one.`;
  }
  if (watch.failures > 0) {
    yield `The last pass could not read ${watch.failures.toLocaleString('en-US')} of the watched files and folders. The log and "ersd renew" name them.`;
  }
}

function* aboutAuthorities({ development, authorities, revocation }: Facts): Generator<string> {
  if (authorities.some((authority) => authority.development)) {
    yield 'The development authority is in use. Its stamps prove nothing: configure a real authority, and name a new file as "database".';
  } else if (development) {
    yield sentence(TRIAL_STAMPS);
  }
  if (authorities.length === 0) yield 'No timestamp authority is configured. Add one under "tsa".';
  for (const { name, error } of authorities) {
    if (error) yield `The last request to the authority "${name}" failed. "ersd tsa test" says why.`;
  }
  if (revocation.compromised + revocation.retired > 0) {
    yield 'A signer of live stamps has been revoked. Run "ersd renew".';
  }
  if (revocation.unknown > 0) {
    yield `No revocation data could be fetched for ${count(revocation.unknown, 'certificate')}. "ersd renew" says why.`;
  }
}

function* aboutRecords(
  { pending, overdue, blocked, lapsed, untrusted, audit }: Facts,
  unrenewable: Unrenewable[],
): Generator<string> {
  const records = (amount: number): string => count(amount, 'record');
  const renewable = overdue - recordsIn(unrenewable.filter((planned) => planned.overdue));
  if (pending > 0) yield `${records(pending)} without a timestamp yet. The next pass, or "ersd renew", asks for one.`;
  if (unrenewable.length > 0) yield sentence(describeUnrenewable(unrenewable));
  if (renewable > 0) yield `${records(renewable)} due for renewal. Run "ersd renew".`;
  if (blocked > 0) yield `${records(blocked)} blocked. "ersd list --state blocked" says why.`;
  if (lapsed > 0) yield `${records(lapsed)} with a gap in the evidence. "ersd list --state lapsed" gives the dates.`;
  if (untrusted > 0) {
    yield `${records(untrusted)} from an authority whose root is not under "trust", and so without revocation data. Add the root before they are renewed.`;
  }
  if (audit.failures > 0) yield `${records(audit.failures)} failed the audit. "ersd audit" says why.`;
}

function sentence(message: string): string {
  return `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;
}

/** For commands that would otherwise pass off a trial's records as real ones, once the authority is real. */
export function leftoversOfTrial({ config, store }: Archive): string[] {
  return !config.tsa.some(({ development }) => development) && store.signers.anyDevelopment() ? [TRIAL_STAMPS] : [];
}
