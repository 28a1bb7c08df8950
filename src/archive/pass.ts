// One pass: read the policy, protect what is new, renew what is due. The daemon and `renew` both run this.
// `carryOut` lists the steps.

import type { EventEmitter } from 'node:events';
import { causeOf, type Notice } from '../base/errors.js';
import type { Time } from '../base/time.js';
import { whyLeadIsTooShort } from '../config/schedule.js';
import { loadTrust } from '../config/trust.js';
import type { ArchiveView } from '../context/archive.js';
import { type Archive, adoptPolicy, underRenewalLock } from '../context/archive.js';
import { endsWork, note, type Report, type ReportingArchive, withReport } from '../context/run.js';
import { staleness } from '../policy/model.js';
import { takeBackMended } from '../renewal/damage.js';
import { renewDueHashTrees } from '../renewal/hash-tree/due.js';
import type { ArchivePlan } from '../renewal/plan/archive-plan.js';
import { currentPlan, hasWork } from '../renewal/plan/archive-plan.js';
import { planOnly } from '../renewal/plan/dry-run.js';
import type { Forcing } from '../renewal/plan/force.js';
import { beginForcing, endForcing } from '../renewal/plan/force.js';
import { withdrawnAuthorities } from '../renewal/plan/plan-inputs.js';
import { reportRemainder } from '../renewal/plan/remainder.js';
import { planAfterAskingIssuers } from '../renewal/revocation-data.js';
import { stampPending } from '../renewal/stamp/first-stamp.js';
import { Overtaking } from '../renewal/timestamp/overtaking.js';
import { renewDueTimestamps } from '../renewal/timestamp/timestamp.js';
import type { RenewalKind } from '../store/evidence/stamps.js';
import type { Force } from '../store/operations/state.js';
import { beginRefreshingLists, endOfRefresh } from '../trust/lists/refresh.js';
import { listWarnings } from '../trust/lists/status.js';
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
  /** Says when a further pass is wanted while this one is still at work. The due timestamps then go ahead. */
  schedule?: EventEmitter<{ due: [] }>;
}

export interface PassResult extends Report {
  dryRun: boolean;
  /** New files in the watch folders, and those that could not be read. */
  added: number;
  failed: Notice[];
  /** Files in the watch folders that took their records along to a new path. */
  moved: number;
  /** Deleted records whose time in the bin was over. */
  erased: number;
  /** The backup that this pass made, if it made one. */
  backup: string | null;
  /** Why the policy file is not in force, if it is not. */
  policyRejected: string | null;
}

type Outcome = Pick<PassResult, 'added' | 'failed' | 'moved' | 'erased' | 'backup'>;

/** One pass at work. */
interface Pass {
  /** The archive with this pass's report, and with the settings that it had at the start. A reload changes only the original. */
  run: ReportingArchive;
  start: Time;
  overtaking: Overtaking;
  /** Only the service's own passes say how the service fares. */
  isTheServices: boolean;
}

export async function runPass(archive: Archive, options: PassOptions = {}): Promise<PassResult> {
  const { force, dryRun = false } = options;
  archive.store.checkPresent();
  archive.inForce = policyInForce(archive.config, archive.store, archive.inForce);
  const run = withReport(archive);
  warnOfSettings(run);
  if (dryRun) planOnly(run, force);
  const nothing = { added: 0, moved: 0, erased: 0, backup: null, failed: [] };
  const outcome = dryRun ? nothing : await supervised(archive, run, options);
  return { ...run.report, dryRun, ...outcome, policyRejected: run.inForce.rejected ?? null };
}

/** The steps of a pass, in order. */
async function carryOut(archive: Pick<Archive, 'trust'>, pass: Pass, force: RenewalKind | undefined): Promise<Outcome> {
  const { run, start } = pass;
  adoptPolicy(run);
  await attempt(run, () => reloadTrust(archive, run));
  const awaitLateLists = await beginRefreshingLists(run);
  const forcing = beginForcing(run.store, force);

  // From here on the pass reads data, which must not hold up the timestamps that are due.
  pass.overtaking.arm();
  const watched = await attempt(run, () => protectWatched(run));
  await renewAll(pass, forcing);
  // A trusted list that came only after the plan was made may have withdrawn an authority.
  const haveListsChanged = await awaitLateLists();
  if (haveListsChanged) await renewAll(pass, beginForcing(run.store, undefined));
  warnOfLists(run);
  await attempt(run, () => keepSignaturesProvable(pass));

  await attempt(run, () => retryStalled(run, start));
  // The bin is emptied after the walk, so that a new file with the bytes of a deleted record has had its date.
  const erased = (await attempt(run, () => emptyBin(run))) ?? 0;
  await attempt(run, () => warnOfProofsElsewhere(run));
  await checkAccess(pass);
  noteEnd(pass, watched);
  const backup = (await attempt(run, () => backUpIfDue(run))) ?? null;

  const { moved = 0, added = 0, failed = [] } = watched ?? {};
  return { backup, erased, moved, added, failed };
}

/** Timestamps may overtake while this waits for the lock or reads data, and no longer once it is done. */
async function renewAll(pass: Pass, forcing: Forcing): Promise<void> {
  const { run, overtaking } = pass;
  overtaking.arm();
  const left = await underRenewalLock(run, 'renewal', () => renewWhatIsDue(pass, forcing.force));
  await overtaking.disarm();
  endForcing(run, forcing, left);
  reportRemainder(run, left);
}

/** The steps of renewing, in order. renewal/plan/plan.ts decides what is due. Returns the plan for what is left. */
async function renewWhatIsDue({ run, start, overtaking }: Pass, force: Force | undefined): Promise<ArchivePlan> {
  await stampPending(run);
  await takeBackMended(run);
  const planned = await planAfterAskingIssuers(run, force);
  if (!hasWork(planned)) return planned;

  // Hash-tree renewals come first, since they serve both deadlines.
  await renewDueHashTrees(run, planned, force);
  // Data that the hash-tree renewals have just missed may be at another path.
  if (await followBlocked(run, start)) await renewDueHashTrees(run, await currentPlan(run, force), force);
  // The pass now renews the timestamps itself.
  await overtaking.disarm();
  await renewDueTimestamps(run, force);
  return currentPlan(run, force);
}

/** Validation data for a signature must be from after its first timestamp, so it is collected after the renewals. */
async function keepSignaturesProvable({ run, overtaking }: Pass): Promise<void> {
  if (!run.config.signatures) return;
  const { preserveSignatures } = await import('./signatures/preserve.js');
  overtaking.arm();
  await preserveSignatures(run).finally(() => overtaking.disarm());
}

/** Whatever comes of the steps, nothing that they started is left running, and a failure of the service's is noted. */
async function supervised(archive: Archive, run: ReportingArchive, { force, schedule }: PassOptions): Promise<Outcome> {
  const { store } = run;
  const isTheServices = speaksForService(archive);
  if (isTheServices) run.progress = withSignsOfLife(archive);
  const overtaking = new Overtaking(archive, run);
  const hurry = (): void => overtaking.hurry();
  schedule?.on('due', hurry);
  try {
    if (isTheServices) store.state.set('passBegun', true);
    return await carryOut(archive, { run, start: run.clock.now(), overtaking, isTheServices }, force);
  } catch (error) {
    if (isTheServices && !run.signal?.aborted) store.tryToWrite(() => notePass(run, [causeOf(error)]));
    throw error;
  } finally {
    schedule?.off('due', hurry);
    await Promise.all([overtaking.disarm(), endOfRefresh(store)]);
  }
}

function warnOfSettings(run: Pick<ReportingArchive, 'clock' | 'config' | 'inForce' | 'report'>): void {
  const { inForce, config, clock } = run;
  for (const doubt of [staleness(inForce.policy, clock.now()), whyLeadIsTooShort(config.renewal)]) {
    if (doubt) note(run, 'warnings', doubt);
  }
}

async function reloadTrust(archive: Pick<Archive, 'trust'>, run: Pick<Archive, 'config' | 'trust'>): Promise<void> {
  archive.trust = loadTrust(run.config);
  run.trust = archive.trust;
}

function warnOfLists(run: ArchiveView & Pick<ReportingArchive, 'report'>): void {
  for (const warning of [...listWarnings(run), ...withdrawnAuthorities(run)]) note(run, 'warnings', warning);
}

/** Only the service can tell what it may read. Another user's pass repeats what the service last found. */
async function checkAccess({ run, isTheServices }: Pass): Promise<void> {
  if (isTheServices) await attempt(run, () => reviewRefusals(run));
  else for (const warning of closedToService(run)) note(run, 'warnings', warning);
}

function noteEnd({ run, isTheServices }: Pass, watched: Watched | undefined): void {
  const { store, clock, report } = run;
  const now = clock.now();
  store.transaction(() => {
    store.state.set('lastPass', now);
    if (report.errors.length === 0) store.state.set('lastSuccess', now);
    // A success under a clock that ran ahead would hide failures until that day came.
    else if ((store.state.get('lastSuccess') ?? 0) > now) store.state.remove('lastSuccess');
    if (isTheServices) notePass(run, report.errors, watched);
  });
}

async function warnOfProofsElsewhere(run: ReportingArchive): Promise<void> {
  await checkOtherBackups(run);
  await forgetGoneExports(run);
  for (const found of run.store.state.get('notImported') ?? []) note(run, 'warnings', describeNotImported(found));
}

/** Notes a step's failure and goes on: a bad trust file or watched folder must not keep evidence from its renewal. */
async function attempt<T>(
  run: Pick<ReportingArchive, 'report' | 'signal'>,
  step: () => Promise<T>,
): Promise<T | undefined> {
  try {
    return await step();
  } catch (error) {
    if (endsWork(run, error)) throw error;
    note(run, 'errors', causeOf(error));
    return undefined;
  }
}
