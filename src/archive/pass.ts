// One pass: read the policy, protect what is new, renew what is due. The daemon and `renew` both run this.

import { causeOf, type Notice } from '../base/errors.js';
import { whyLeadIsTooShort } from '../config/schedule.js';
import { loadTrust } from '../config/trust.js';
import { type Archive, adoptPolicy } from '../context/archive.js';
import { endsWork, note, type Report, type ReportingArchive, withReport } from '../context/run.js';
import { staleness } from '../policy/model.js';
import { planOnly } from '../renewal/plan/dry-run.js';
import { withdrawnAuthorities } from '../renewal/plan/plan-inputs.js';
import { renewAll } from '../renewal/renew.js';
import type { RenewalKind } from '../store/evidence/stamps.js';
import { whileRefreshing } from '../trust/lists/refresh.js';
import { troubleWithLists } from '../trust/lists/status.js';
import { protectWatched, type Watched } from './add/watch.js';
import { reviewRefusals } from './audit/refusals.js';
import { checkOtherBackups } from './backup/others.js';
import { backUpIfDue } from './backup/schedule.js';
import { emptyBin } from './decisions/bin.js';
import { describeNotImported, forgetGoneExports } from './import/not-imported.js';
import { policyInForce } from './open.js';
import { closedToService, notePass, withSignsOfLife } from './service/state.js';
import { speaksForService } from './service/user.js';
import { retryStalled } from './storage/stalls.js';
import { followBlocked } from './tracking/losses.js';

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
  const { store, config, clock, inForce, report } = run;
  const { policy, rejected: policyRejected = null } = inForce;
  const doubts = [staleness(policy, clock.now()), whyLeadIsTooShort(config.renewal)];
  report.warnings.push(...doubts.filter((doubt) => doubt !== undefined));
  if (dryRun) {
    planOnly(run, force);
    return { ...report, dryRun, added: 0, moved: 0, erased: 0, backup: null, failed: [], policyRejected };
  }

  const isOwn = speaksForService(archive);
  if (isOwn) run.progress = withSignsOfLife(archive);
  try {
    if (isOwn) store.state.set('passBegun', true);
    const { watched, erased } = await protectAndRenew(archive, run, force);
    if (isOwn) await keepGoing(run, () => reviewRefusals(run));
    else for (const warning of closedToService(run)) note(run, 'warnings', warning);
    store.transaction(() => {
      noteEnd(run);
      if (isOwn) notePass(run, report.errors, watched);
    });
    const backup = (await keepGoing(run, () => backUpIfDue(run))) ?? null;
    const { moved = 0, added = 0, failed = [] } = watched ?? {};
    return { ...report, dryRun, backup, erased, moved, added, failed, policyRejected };
  } catch (error) {
    if (isOwn && !run.signal?.aborted) store.tryToWrite(() => notePass(run, [causeOf(error)]));
    throw error;
  }
}

async function protectAndRenew(
  archive: Archive,
  run: ReportingArchive,
  force: RenewalKind | undefined,
): Promise<{ watched?: Watched; erased: number }> {
  adoptPolicy(run);
  await keepGoing(run, async () => {
    archive.trust = loadTrust(run.config);
    run.trust = archive.trust;
  });
  const start = run.clock.now();
  let watched: Watched | undefined;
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
  return { watched, erased };
}

function noteEnd({ store: { state }, clock, report }: ReportingArchive): void {
  const now = clock.now();
  state.set('lastPass', now);
  if (report.errors.length === 0) state.set('lastSuccess', now);
  // A success under a clock that ran ahead would hide failures until that day came.
  else if ((state.get('lastSuccess') ?? 0) > now) state.remove('lastSuccess');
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
