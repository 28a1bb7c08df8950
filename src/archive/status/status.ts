// The archive at a glance, for `status`, the metrics and the status page. It reads no record rows.

import { groupBy, leastBy, sumOf } from '../../base/collections.js';
import { DAY, iso, isoOrNull, SECOND, type Time } from '../../base/time.js';
import { passTolerance } from '../../config/schedule.js';
import type { AuthorityConfig } from '../../config/types.js';
import type { Archive } from '../../context/archive.js';
import type { Renewal } from '../../context/run.js';
import { describeSignature } from '../../pki/algorithms.js';
import { isCompromise, type Revocation } from '../../pki/revocation/revocation.js';
import { digestSuitability, signatureSuitability } from '../../policy/evaluate.js';
import { staleness } from '../../policy/model.js';
import { type ArchivePlan, type PlannedClass, planArchive } from '../../renewal/plan/archive-plan.js';
import { allOffers, offeredDeadline, type PlanInputs } from '../../renewal/plan/plan.js';
import { lapsingAmong, unrenewableAmong } from '../../renewal/plan/unrenewable.js';
import { nobody } from '../../storage/workers/worker-status.js';
import { neededUntil, recordsIn } from '../../store/evidence/cohorts.js';
import type { RenewalKind, Stamp } from '../../store/evidence/stamps.js';
import { expectedProblem } from '../../store/operations/signed-documents.js';
import type { Store } from '../../store/store.js';
import { listStatuses } from '../../trust/lists/status.js';
import type { ClassOptions } from '../../verdict/classes/classes.js';
import { attentionIn } from '../attention/findings.js';
import type { Outlook } from '../attention/outlook.js';
import { backupStatus } from '../backup/freshness.js';
import { remedyFor } from '../import/not-imported.js';
import { hintsFor } from './hints.js';
import type { AuthorityStatus, Facts, RevokedCounts, Status } from './model.js';
import { countStates } from './states.js';

export interface StatusOptions extends Pick<ClassOptions, 'maxJudgedAlone'> {
  /** The archive's plan, if the caller has just made it. */
  planned?: ArchivePlan;
  /** Why the daemon's last pass broke off. */
  passFailure?: string;
}

export function archiveStatus(archive: Archive, options: StatusOptions = {}): Status {
  const outlook = { ...outlookOf(archive, options), passFailure: options.passFailure };
  return { ...outlook.facts, ...attentionIn(outlook), hints: [...hintsFor(outlook.facts)] };
}

export function outlookOf(archive: Archive, options: StatusOptions = {}): Outlook {
  const { store, config, inForce } = archive;
  store.checkPresent();
  const planned = options.planned ?? planArchive(archive, { maxJudgedAlone: options.maxJudgedAlone });
  const { inputs, pending, classes } = planned;
  const live = classes.filter(({ retired }) => !retired);
  const states = countStates(planned, 'first');
  const { due, blocked, lapsed, unproven } = countStates(planned, 'all');
  const expiring = live.filter(({ deadline, traits }) => deadline.time < neededUntil(traits));
  const earliest = leastBy(expiring, ({ deadline }) => deadline.time)?.deadline;
  const { policy, rejected = null } = inForce;
  const unrenewable = unrenewableAmong(live, inputs);
  const lapsing = lapsingAmong(live, inputs);

  const facts: Facts = {
    archive: store.identity(),
    records: sumOf(Object.values(states), (records) => records),
    held: recordsIn([...pending.filter(({ held }) => held), ...classes.filter(({ traits }) => traits.held)]),
    deleted: store.cohorts.inBin().records,
    notImported: (store.state.get('notImported') ?? []).map((found) => ({ ...found, remedy: remedyFor(found) })),
    pending: states.pending,
    due,
    overdue: recordsIn(live.filter(({ overdue }) => overdue)),
    unrenewable: recordsIn(unrenewable),
    blocked,
    lapsed,
    unproven,
    lapsing: recordsIn(lapsing),
    problems: problemsIn(planned),
    untrusted: recordsIn(live.filter(({ signer }) => !signer.trusted)),
    withdrawn: recordsIn(live.filter(({ signer }) => signer.withdrawn)),
    withoutData: recordsIn([
      ...pending.filter(({ hasData }) => !hasData),
      ...live.filter(({ traits }) => !traits.hasData),
    ]),
    ...store.files.countUnaccepted(inputs.now),
    signatures: signaturesStatus(archive, live, inputs.now),
    states,
    earliestDeadline: isoOrNull(earliest?.time),
    earliestDeadlineReason: earliest?.reason ?? null,
    oldestPending: isoOrNull(Math.min(...pending.map(({ id }) => store.records.oldestIn(id) ?? Infinity))),
    passTolerance: passTolerance(config.renewal.schedule) / SECOND,
    lastPass: isoOrNull(store.state.get('lastPass')),
    lastSuccess: isoOrNull(store.state.get('lastSuccess')),
    renewed: {
      timestamp: store.state.get('renewed:timestamp') ?? 0,
      'hash-tree': store.state.get('renewed:hash-tree') ?? 0,
    },
    development: config.tsa.some(({ development }) => development) || classes.some(hasDevelopmentStamp),
    policy: {
      name: policy.name,
      nextUpdate: isoOrNull(policy.nextUpdate),
      stale: staleness(policy, inputs.now) !== undefined,
      rejected,
      // Warnings about a published policy are its publisher's business.
      warnings: policy.form === 'yaml' ? policy.warnings : [],
    },
    watch: watchStatus(archive),
    stalled: (store.state.get('stalled') ?? []).map(({ path, since }) => ({ path, since: iso(since) })),
    workers: workersStatus(archive),
    backup: backupStatus(archive),
    authorities: config.tsa.map((authority) => authorityStatus(archive.store, authority, inputs)),
    trustedLists: listStatuses(archive),
    revocation: revocationStatus(archive.store, live, inputs),
    ...auditStatus(archive),
    algorithms: algorithmsIn(live, inputs),
    deadlines: [...groupBy(expiring, ({ deadline }) => new Date(deadline.time).getUTCFullYear())]
      .map(([year, group]) => ({ year, records: recordsIn(group) }))
      .sort((a, b) => a.year - b.year),
    recentRenewals: store.stamps.recentRenewals(10).map(renewalOf),
  };
  return { archive, facts, now: inputs.now, inputs, classes, live, unrenewable, lapsing };
}

function problemsIn({ classes, damaged, unjudged }: ArchivePlan): Status['problems'] {
  const DAMAGED = { code: 'store-damaged', message: 'their stored evidence is damaged' };
  const found = [
    ...classes
      .filter(({ lapses, unproven }) => lapses.length > 0 || unproven)
      .flatMap(({ verdict, records }) =>
        [...groupBy(verdict.problems, ({ code }) => code).values()].map(([first]) => ({ ...first, records })),
      ),
    ...classes.map((each) => ({ ...DAMAGED, records: each.damaged })),
    ...damaged.map(({ records }) => ({ ...DAMAGED, records })),
    ...unjudged.map(({ records }) => ({ code: 'unjudged', message: 'they are being judged again', records })),
  ].filter(({ records }) => records > 0);
  return [...groupBy(found, ({ code }) => code).values()].map((alike) => ({ ...alike[0], records: recordsIn(alike) }));
}

function signaturesStatus(
  { store, config }: Pick<Archive, 'config' | 'store'>,
  live: PlannedClass[],
  now: Time,
): Status['signatures'] {
  if (!config.signatures) return null;
  const { waiting, problems } = store.signedDocuments.counts(now);
  const expected = expectedProblem(config);
  return {
    unsearched: Math.max(store.records.nextId() - 1 - store.signedDocuments.searchedUpTo(), 0),
    waiting,
    uncovered: recordsIn(live.filter(({ uncovered }) => uncovered)),
    problems: expected ? { ...problems, [expected]: 0 } : problems,
  };
}

function watchStatus({ store, config }: Pick<Archive, 'config' | 'store'>): Status['watch'] {
  const failures = store.state.get('watchFailures') ?? 0;
  const counts = { empty: 0, links: 0, deleted: 0, excluded: 0, ...store.state.get('watchCounts') };
  const folders = config.watch.map(({ path }) => path);
  const balance = store.state.get('service')?.balance ?? null;
  return {
    folders,
    schedule: config.renewal.schedule,
    failures,
    unreadable: failures - counts.empty,
    ...counts,
    balance,
  };
}

function workersStatus({ store, config: { workers } }: Pick<Archive, 'config' | 'store'>): Status['workers'] {
  const { at, ...workerStatus } = { ...nobody(null), ...(workers && store.state.get('workers')) };
  const filesRead = store.state.get('filesRead') ?? { workers: 0, daemon: 0 };
  return {
    configured: workers !== undefined,
    name: workers?.name ?? null,
    since: isoOrNull(at),
    ...workerStatus,
    filesRead,
  };
}

function auditStatus({
  store,
  config,
  clock,
}: Pick<Archive, 'clock' | 'config' | 'store'>): Pick<Status, 'audit' | 'rollingAudit'> {
  const state = store.state.get('audit');
  const { nextAt = Infinity, error = null } = (config.audit.rate > 0 && state) || {};
  return {
    audit: {
      failures: store.auditFailures.count() || (store.state.get('storeDamage')?.length ?? 0),
      lastFinished: isoOrNull(state?.finishedAt),
    },
    rollingAudit: { nextStep: isoOrNull(nextAt), stalled: clock.now() > nextAt + DAY, error },
  };
}

function renewalOf({ kind, digest, records, reason, genTime, authority }: Stamp): Renewal {
  return {
    kind: kind as RenewalKind,
    digest,
    records,
    reason: reason ?? '',
    time: iso(genTime),
    authority: authority ?? undefined,
  };
}

function hasDevelopmentStamp({ verdict }: PlannedClass): boolean {
  return verdict.timestamps.some(({ soundness }) => soundness.signer.development);
}

function authorityStatus(store: Store, { name, development }: AuthorityConfig, inputs: PlanInputs): AuthorityStatus {
  const { requests, failures, error } = store.authorities.get(name);
  const signer = allOffers(inputs).find(({ authority }) => authority === name)?.lastSigner;
  const certificateExpiry = isoOrNull(signer && Math.min(...signer.certificates.map(({ notAfter }) => notAfter)));
  const offersUntil = isoOrNull(signer && Math.max(offeredDeadline(signer, inputs), inputs.now));
  return {
    name,
    development,
    signer: signer?.name ?? null,
    certificateExpiry,
    offersUntil,
    withdrawn: signer?.withdrawn ?? null,
    requests,
    failures,
    error,
  };
}

function revocationStatus(store: Store, live: PlannedClass[], { now }: PlanInputs): Status['revocation'] {
  const byId = new Map(live.flatMap(({ signer }) => signer.certificates.map((entry) => [entry.id, entry])));
  const certificates = [...byId.values()];
  const unknown = certificates.filter(({ id, notAfter }) => notAfter > now && store.statuses.get(id)?.error).length;
  const revoked = certificates.flatMap(({ revocation }) => revocation ?? []);
  return { ...countRevoked(revoked), unknown, everFound: countRevoked(store.statuses.revocationsFound()) };
}

function countRevoked(revoked: Revocation[]): RevokedCounts {
  const compromised = revoked.filter(isCompromise).length;
  return { compromised, retired: revoked.length - compromised };
}

function algorithmsIn(live: PlannedClass[], { policy, now }: PlanInputs): Status['algorithms'] {
  const row = (name: string, group: PlannedClass[], until: Time): Status['algorithms'][number] => ({
    name,
    records: recordsIn(group),
    until: isoOrNull(until),
    accepted: until >= now,
  });
  const digests = groupBy(live, ({ traits }) => traits.digest);
  const signatures = groupBy(live, ({ signer }) => describeSignature(signer.tokenSignature));
  return [
    ...[...digests].map(([name, group]) => row(name, group, digestSuitability(policy, name, 'timestamps', now).until)),
    ...[...signatures].map(([name, group]) =>
      row(name, group, signatureSuitability(policy, group[0].signer.tokenSignature, 'timestamps', now).until),
    ),
  ];
}
