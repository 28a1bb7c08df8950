import { count, grouped } from '../../base/text.js';
import { HOUR, type Time } from '../../base/time.js';
import type { Archive } from '../../renewal/archive.js';
import type { PlannedClass } from '../../renewal/deciding/archive-plan.js';
import { describeLapsing, describeUnrenewable, type Unrenewable } from '../../renewal/deciding/unrenewable.js';
import { nameOfList } from '../../renewal/lists/standing.js';
import { recordsIn } from '../../store/cohorts.js';
import { damageFoundBy } from '../../store/damage.js';
import type { Status } from './model.js';

export type Facts = Omit<Status, 'warnings' | 'hints' | 'needsPerson'>;

interface Outlook {
  live: PlannedClass[];
  unrenewable: Unrenewable[];
  lapsing: Unrenewable[];
  unwieldy: string | undefined;
  now: Time;
}

/** Under a steady stream of submissions some records are always pending. */
const LONG_PENDING = 3 * HOUR;

const TRIAL_STAMPS =
  'this database holds stamps of the development authority, which prove nothing; name a new file as "database", and add or import the files again';

/** What needs a person, each with what to do. It names no file, since the status page shows it to anyone. */
export function adviceFor(facts: Facts, outlook: Outlook): Pick<Status, 'warnings' | 'hints' | 'needsPerson'> {
  const { pending, oldestPending } = facts;
  const before = [...aboutSettings(facts), ...aboutLists(facts), ...aboutAuthorities(facts, outlook)];
  const after = [...aboutDeadlines(outlook), ...aboutRecords(facts), ...aboutFiles(facts), ...aboutWorkers(facts)];
  const canAsk = facts.authorities.some(({ error }) => !error);
  const waiting =
    pending > 0
      ? [
          `${records(pending)} without a timestamp yet. ${canAsk ? 'The next pass, or "ersd renew", asks for one.' : 'They get one once an authority works.'}`,
        ]
      : [];
  return {
    warnings: [...before, ...waiting, ...after],
    hints: [...hintsFor(facts)],
    needsPerson: before.length + after.length > 0 || Date.parse(oldestPending ?? '') < outlook.now - LONG_PENDING,
  };
}

function records(amount: number): string {
  return count(amount, 'record');
}

function* aboutSettings({ policy, watch, backup, notImported }: Facts): Generator<string> {
  if (notImported.some(({ kind }) => kind === 'other-archive')) {
    yield 'The backup folder has a copy of another archive, with proofs that this one lacks. If this host has replaced that archive\'s, take them over with "ersd import BACKUP", or their older dates are lost. If the two only share the folder, run "ersd backup --shared".';
  }
  if (notImported.some(({ kind }) => kind === 'unreadable')) {
    yield 'The backup folder has a copy that this archive did not make and cannot read. It may have older dates. Let ersd read it, or else take it out of the folder.';
  }
  if (notImported.some(({ kind }) => kind !== 'other-archive' && kind !== 'unreadable')) {
    yield 'A backup or an earlier export has proofs that this archive lacks. Take them over with "ersd import", as "ersd status" shows.';
  }
  if (policy.rejected) {
    yield 'The policy file was rejected, so the last good one stays in force. "ersd policy check" says why.';
  }
  if (policy.warnings.length > 0) yield 'The policy may not say what was meant. "ersd policy check" says why.';
  if (policy.stale) {
    yield `The policy was due for an update on ${policy.nextUpdate?.slice(0, 10)}. Install a newer one.`;
  }
  if (backup.error) yield 'The last backup failed. "ersd backup" says why.';
  else if (backup.stale) yield 'The backup is out of date. Check that passes run, or run "ersd backup".';
  if (watch.empty > 0) {
    yield `${count(watch.empty, 'watched folder')} with records but no files, most likely because a volume is not mounted. The log names each. Mount it or, if the files are meant to be gone, run "ersd accept FOLDER".`;
  }
  if (watch.unreadable > 0) {
    yield `The last pass could not read ${grouped(watch.unreadable)} of the watched files and folders. The log and "ersd renew" name them.`;
  }
}

function* aboutAuthorities({ development, authorities, revocation }: Facts, { live }: Outlook): Generator<string> {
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
    const canRenew = live.some((planned) => planned.revoked && isRenewable(planned));
    yield `A signer of live stamps has been revoked. ${canRenew ? 'Run "ersd renew".' : 'Add an authority with another certificate.'}`;
  }
  if (revocation.unknown > 0) {
    yield `No revocation data could be fetched for ${count(revocation.unknown, 'certificate')}. "ersd renew" says why.`;
  }
}

function* aboutLists({ trustedLists, authorities, withdrawn }: Facts): Generator<string> {
  for (const list of trustedLists) {
    const { error, stale, sequence, nextUpdate } = list;
    const meanwhile = sequence === null ? 'nothing is trusted by it' : 'the last good copy stays in force';
    if (error) yield `The ${nameOfList(list)} could not be taken, so ${meanwhile}. "ersd tsa list" says why.`;
    if (stale)
      yield `The ${nameOfList(list)} was due for an update on ${nextUpdate?.slice(0, 10)}. It stays in force, but may lack later withdrawals.`;
  }
  for (const authority of authorities.filter((each) => each.withdrawn)) {
    yield `The authority "${authority.name}" is no longer used, since ${authority.withdrawn}. Put another in its place.`;
  }
  if (withdrawn > 0) {
    yield `${records(withdrawn)} whose last timestamp is from a service that has been withdrawn. The next pass renews them if another authority is configured.`;
  }
}

/** A blocked record waits for its data, and not for a pass. */
function isRenewable({ timestamp, hashTree, traits }: PlannedClass): boolean {
  return timestamp !== undefined || (hashTree !== undefined && traits.blocked === null);
}

function* aboutDeadlines({ live, unrenewable, lapsing, unwieldy }: Outlook): Generator<string> {
  const hopeless = new Set(unrenewable.map(({ planned }) => planned));
  const overdue = live.filter((planned) => planned.overdue && !hopeless.has(planned));
  const renewable = recordsIn(overdue.filter(isRenewable));
  const waiting = recordsIn(overdue.filter((planned) => !isRenewable(planned) && planned.traits.blocked === null));
  const otherwise = lapsing.filter(
    ({ planned }) => planned.lapses.length === 0 && !unrenewable.some((other) => other.planned === planned),
  );
  if (unrenewable.length > 0) yield sentence(describeUnrenewable(unrenewable));
  if (otherwise.length > 0) yield sentence(describeLapsing(otherwise));
  if (renewable > 0) yield `${records(renewable)} due for renewal. Run "ersd renew".`;
  if (waiting > 0)
    yield `${records(waiting)} due, but no authority has a certificate that lasts longer. Ask its operator for a new one, or add another authority.`;
  if (unwieldy) yield sentence(unwieldy);
}

function* aboutRecords({ blocked, lapsed, unproven, untrusted, audit, rollingAudit }: Facts): Generator<string> {
  if (blocked > 0) yield `${records(blocked)} blocked. "ersd list --state blocked" says why.`;
  if (lapsed > 0) yield `${records(lapsed)} with a gap in the evidence. "ersd list --state lapsed" gives the dates.`;
  if (unproven > 0) yield `${records(unproven)} would not verify as valid. "ersd list --state unproven" says why.`;
  if (untrusted > 0) {
    yield `${records(untrusted)} from an authority whose root is not under "trust", and so without revocation data. Add the root before they are renewed.`;
  }
  if (audit.failures > 0) yield `${records(audit.failures)} failed the audit. "ersd audit" says why.`;
  if (rollingAudit.error) yield 'The rolling audit cannot go on. "ersd audit" says why.';
  if (rollingAudit.stalled)
    yield 'The rolling audit has made no progress for a day. Check that the daemon runs, or run "ersd audit".';
}

function* aboutFiles({ changed, missing, stalled }: Facts): Generator<string> {
  if (stalled.length > 0)
    yield `Reading has stalled at ${count(stalled.length, 'path')}, which "ersd status" and the log name. Check that disk or mount; each pass tries again.`;
  const remedy = '"ersd list --changed" names each. Restore it or, if that was meant, run "ersd accept PATH".';
  if (changed > 0) yield `${count(changed, 'protected file')} overwritten. ${remedy}`;
  if (missing > 0) yield `${count(missing, 'protected file')} missing. ${remedy}`;
}

function* aboutWorkers({ workers: { since, alive, resting, refused, error } }: Facts): Generator<string> {
  if (since === null) return;
  if (error)
    yield 'No worker can be reached, so the daemon reads all data by itself. "ersd status" and the log say why.';
  else if (alive + resting === 0)
    yield 'No worker is alive, so the daemon reads all data by itself. Start "ersd worker".';
  if (resting > 0)
    yield `${count(resting, 'worker')} could read nothing of a job, most likely because a volume is not mounted there. The log names the host.`;
  if (refused.length > 0)
    yield `${count(refused.length, 'worker')} of another version refused. Install the daemon's version there.`;
}

function* hintsFor({ watch, backup, records: total, trustedLists, deleted }: Facts): Generator<string> {
  if (deleted > 0)
    yield `${records(deleted)} in the bin, which "ersd list --deleted" shows and "ersd undelete" brings back.`;
  if (trustedLists.some(({ checkedAt }) => checkedAt === null))
    yield 'A trusted list has not been taken yet. The next pass, or "ersd tsa list", does that.';
  if (watch.links > 0)
    yield `Links and special files are not protected, and the watched folders have ${grouped(watch.links)}.`;
  if (watch.deleted > 0)
    yield `${count(watch.deleted, 'watched file')} whose record was deleted. ${deleted > 0 ? '"ersd undelete PATH" brings back one that is in the bin, with its date, and ' : ''}"ersd add PATH" protects one again, from today.`;
  if (watch.excluded > 0)
    yield `${count(watch.excluded, 'excluded file')} with a record from before, which is still renewed. "ersd delete PATH" ends one.`;
  if (!backup.configured && total > 0)
    yield 'The database is the only copy of every proof. Set "backup" in the configuration to have it copied.';
}

function sentence(message: string): string {
  return `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;
}

/** For commands that would otherwise pass off a trial's records as real ones, once the authority is real. */
export function leftoversOfTrial({ config, store }: Archive): string[] {
  const warnings: string[] = [];
  // Damage must not keep an export from saving what it can.
  damageFoundBy(
    () =>
      !config.tsa.some(({ development }) => development) &&
      store.signers.anyDevelopment() &&
      warnings.push(TRIAL_STAMPS),
  );
  return warnings;
}
