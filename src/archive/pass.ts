// One pass: read the policy, protect what is new, renew what is due. The daemon and `renew` both run this.

import { causeOf, type Notice } from '../base/errors.js';
import { loadTrust } from '../config/trust.js';
import { staleness } from '../policy/model.js';
import { type Archive, adoptPolicy } from '../renewal/archive.js';
import { planOnly } from '../renewal/deciding/dry-run.js';
import { whileRefreshing } from '../renewal/lists/refresh.js';
import { troubleWithLists, withdrawnAuthorities } from '../renewal/lists/standing.js';
import { renewAll } from '../renewal/renew.js';
import { endsWork, note, type Report, type ReportingArchive, withReport } from '../renewal/report.js';
import type { RenewalKind } from '../store/stamps.js';
import { protectWatched } from './add/watch.js';
import { checkOtherBackups } from './backup/others.js';
import { backUpIfDue } from './backup/schedule.js';
import { emptyBin } from './decisions/bin.js';
import { describeNotImported, forgetGoneExports } from './not-imported.js';
import { policyInForce } from './open.js';
import { followBlocked } from './places/settle.js';
import { retryStalled } from './storage/stalls.js';

export interface PassOptions {
  force?: RenewalKind;
  dryRun?: boolean;
}

export interface PassResult extends Report {
  dryRun: boolean;
  /** New files in the watch folders, and those that could not be read. */
  added: number;
  failed: Notice[];
  /** Files there that took their records along to a new path. */
  moved: number;
  /** Deleted records whose time in the bin was over. */
  erased: number;
  /** The backup that this pass made, if it made one. */
  backup: string | null;
  /** Why the policy file is not in force, if it is not. */
  policyRejected: string | null;
}

export async function runPass(archive: Archive, { force, dryRun = false }: PassOptions = {}): Promise<PassResult> {
  archive.store.checkPresent();
  archive.inForce = policyInForce(archive.config, archive.store, archive.inForce);
  const run = withReport(archive);
  const { store, clock, inForce, report } = run;
  const { policy, rejected = null } = inForce;
  const stale = staleness(policy, clock.now());
  if (stale) note(run, 'warnings', stale);
  if (dryRun) {
    planOnly(run, force);
    return { ...report, dryRun, added: 0, moved: 0, erased: 0, backup: null, failed: [], policyRejected: rejected };
  }

  adoptPolicy(run);
  await keepGoing(run, async () => {
    archive.trust = loadTrust(run.config);
    run.trust = archive.trust;
  });
  const start = clock.now();
  let watched: Awaited<ReturnType<typeof protectWatched>> | undefined;
  const work = {
    async takeIn(): Promise<void> {
      watched ??= await keepGoing(run, () => protectWatched(run));
    },
    search: (): Promise<boolean> => followBlocked(run, start),
  };
  const listsCameLate = await whileRefreshing(run, () => renewAll(run, force, work));
  if (listsCameLate) await renewAll(run, undefined, work);
  for (const trouble of [...troubleWithLists(run), ...withdrawnAuthorities(run)]) note(run, 'warnings', trouble);
  await keepGoing(run, () => retryStalled(run, start));
  // After the walk, so that a new file with the bytes of a deleted record has had its date.
  const erased = (await keepGoing(run, () => emptyBin(run))) ?? 0;
  await keepGoing(run, () => warnOfProofsElsewhere(run));
  store.transaction(() => {
    store.state.set('lastPass', clock.now());
    store.state.set('watchFailures', watched?.failed.length ?? 0);
    if (watched) store.state.set('watchCounts', watched.counts);
    if (report.errors.length === 0) store.state.set('lastSuccess', clock.now());
  });
  const backup = (await keepGoing(run, () => backUpIfDue(run))) ?? null;
  return {
    ...report,
    dryRun,
    backup,
    erased,
    moved: watched?.moved ?? 0,
    added: watched?.added ?? 0,
    failed: watched?.failed ?? [],
    policyRejected: rejected,
  };
}

async function warnOfProofsElsewhere(run: ReportingArchive): Promise<void> {
  await checkOtherBackups(run);
  await forgetGoneExports(run);
  for (const found of run.store.state.get('notImported') ?? []) note(run, 'warnings', describeNotImported(found));
}

/** Trouble with a trust file or a watch folder must not keep existing evidence from its renewal. */
async function keepGoing<T>(run: ReportingArchive, step: () => Promise<T>): Promise<T | undefined> {
  try {
    return await step();
  } catch (error) {
    if (endsWork(run, error)) throw error;
    note(run, 'errors', causeOf(error));
    return undefined;
  }
}
