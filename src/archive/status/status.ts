// The archive at a glance, for `status`, the metrics and the status page. It reads no record rows.

import { groupBy, leastBy, sumOf } from '../../base/collections.js';
import { iso, isoOrNull, type Time } from '../../base/time.js';
import type { AuthorityConfig } from '../../config/types.js';
import { describeSignature } from '../../pki/algorithms.js';
import { isCompromise, type Revocation } from '../../pki/revocation.js';
import { digestSuitability, signatureSuitability } from '../../policy/evaluate.js';
import { staleness } from '../../policy/model.js';
import type { Archive } from '../../renewal/archive.js';
import { type PlannedClass, planArchive } from '../../renewal/deciding/archive-plan.js';
import { offeredDeadline, type PlanInputs } from '../../renewal/deciding/plan.js';
import { unrenewableAmong } from '../../renewal/deciding/unrenewable.js';
import type { Renewal } from '../../renewal/report.js';
import { recordsIn } from '../../store/cohorts.js';
import type { RenewalKind, Stamp } from '../../store/stamps.js';
import { warningsFor } from './advice.js';
import type { AuthorityStatus, RevokedCounts, Status } from './model.js';
import { countStates } from './states.js';

export function archiveStatus(archive: Archive): Status {
  const { store, config, inForce } = archive;
  const authorities = config.tsa;
  const surveyed = planArchive(archive);
  const { inputs, pending, classes } = surveyed;
  const live = classes.filter(({ retired }) => !retired);
  const states = countStates(surveyed, 'first');
  const { due, blocked, lapsed } = countStates(surveyed, 'all');
  const expiring = live.filter(({ deadline, cohort }) => deadline.time < (cohort.keepUntil ?? Infinity));
  const earliest = leastBy(expiring, ({ deadline }) => deadline.time)?.deadline;
  const { policy, rejected = null } = inForce;
  const unrenewable = unrenewableAmong(archive, live, inputs);

  const status: Omit<Status, 'warnings'> = {
    records: sumOf(Object.values(states), (records) => records),
    pending: states.pending,
    due,
    overdue: recordsIn(live.filter(({ overdue }) => overdue)),
    unrenewable: recordsIn(unrenewable),
    blocked,
    lapsed,
    untrusted: recordsIn(live.filter(({ signer }) => !signer.trusted)),
    withoutData: recordsIn([...pending, ...live.map(({ cohort }) => cohort)].filter(({ hasData }) => !hasData)),
    states,
    earliestDeadline: isoOrNull(earliest?.time),
    earliestDeadlineReason: earliest?.reason ?? null,
    oldestPending: isoOrNull(Math.min(...pending.map(({ id }) => store.records.oldestIn(id) ?? Infinity))),
    lastPass: isoOrNull(store.state.get('lastPass')),
    lastSuccess: isoOrNull(store.state.get('lastSuccess')),
    renewed: {
      timestamp: store.state.get('renewed:timestamp') ?? 0,
      'hash-tree': store.state.get('renewed:hash-tree') ?? 0,
    },
    development: authorities.some(({ development }) => development) || usesDevelopmentStamps(archive, classes),
    policy: {
      name: policy.name,
      nextUpdate: isoOrNull(policy.nextUpdate),
      stale: staleness(policy, inputs.now) !== undefined,
      rejected,
      // Those about a published policy are its publisher's business.
      warnings: policy.form === 'yaml' ? policy.warnings : [],
    },
    watch: {
      folders: config.watch,
      schedule: config.renewal.schedule,
      failures: store.state.get('watchFailures') ?? 0,
    },
    authorities: authorities.map((authority) => authorityStatus(archive, authority, inputs)),
    revocation: revocationStatus(archive, live, inputs),
    audit: {
      failures: store.auditFailures.count(),
      lastFinished: isoOrNull(store.state.get('audit')?.finishedAt),
    },
    algorithms: algorithmsIn(live, inputs),
    deadlines: [...groupBy(expiring, ({ deadline }) => new Date(deadline.time).getUTCFullYear())]
      .map(([year, group]) => ({ year, records: recordsIn(group) }))
      .sort((a, b) => a.year - b.year),
    recentRenewals: store.stamps.recentRenewals(10).map(renewalOf),
  };
  return { ...status, warnings: warningsFor(status, unrenewable) };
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

function usesDevelopmentStamps({ store }: Archive, classes: PlannedClass[]): boolean {
  const signerIds = new Set(classes.flatMap(({ history }) => history.stamps.flat().map(({ signerId }) => signerId)));
  return [...signerIds].some((id) => store.signers.get(id).development);
}

function authorityStatus(
  { store }: Archive,
  { name, development }: AuthorityConfig,
  inputs: PlanInputs,
): AuthorityStatus {
  const { requests, failures, error } = store.authorities.get(name);
  const signer = store.lastSignerOf(name);
  const certificateExpiry = isoOrNull(signer && Math.min(...signer.certificates.map(({ notAfter }) => notAfter)));
  const offersUntil = isoOrNull(signer && Math.max(offeredDeadline(signer, inputs), inputs.now));
  return { name, development, signer: signer?.name ?? null, certificateExpiry, offersUntil, requests, failures, error };
}

function revocationStatus(
  { store }: Archive,
  live: PlannedClass[],
  { revocations, now }: PlanInputs,
): Status['revocation'] {
  const certificates = new Map(
    [...new Set(live.map(({ signer }) => signer))].flatMap((signer) =>
      signer.certificates.map((entry) => [entry.id, entry]),
    ),
  );
  const revoked = [...certificates.keys()].flatMap((id) => revocations.get(id) ?? []);
  const unknown = [...certificates.values()].filter(
    ({ id, notAfter }) => notAfter > now && store.statuses.get(id)?.error,
  ).length;
  return { ...countRevoked(revoked), unknown, everFound: countRevoked([...revocations.values()]) };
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
  const digests = groupBy(live, ({ cohort }) => cohort.digest);
  const signatures = groupBy(live, ({ signer }) => describeSignature(signer.tokenSignature));
  return [
    ...[...digests].map(([name, group]) => row(name, group, digestSuitability(policy, name, 'timestamps', now).until)),
    ...[...signatures].map(([name, group]) =>
      row(name, group, signatureSuitability(policy, group[0].signer.tokenSignature, 'timestamps', now).until),
    ),
  ];
}
