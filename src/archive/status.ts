// The archive at a glance, for `status`, the metrics and the status page. It reads no record rows.

import { groupBy, leastBy, sumOf } from '../base/collections.js';
import { iso, isoOrNull, type Time } from '../base/time.js';
import type { AuthorityConfig } from '../config/types.js';
import { describeSignature } from '../pki/algorithms.js';
import { isCompromise, type Revocation } from '../pki/revocation.js';
import { digestSuitability, signatureSuitability } from '../policy/evaluate.js';
import { isStale } from '../policy/model.js';
import type { Archive, Renewal } from '../renewal/context.js';
import { offeredDeadline, type Situation } from '../renewal/plan.js';
import { type Standing, survey } from '../renewal/survey.js';
import { recordsIn } from '../store/cohorts.js';
import type { RenewalKind } from '../store/stamps.js';
import { warningsFor } from './advice.js';
import { STATES, type State, statesOf } from './describe.js';

export interface AuthorityStatus {
  name: string;
  development: boolean;
  /** From its last token. */
  signer: string | null;
  certificateExpiry: string | null;
  /** How long a token from it would last now, by its certificates and the policy. */
  offersUntil: string | null;
  requests: number;
  failures: number;
  error: string | null;
}

interface RevokedCounts {
  compromised: number;
  retired: number;
}

export interface Status {
  records: number;
  /** A record counts under each of these that applies. */
  pending: number;
  due: number;
  overdue: number;
  blocked: number;
  lapsed: number;
  /** Here each record counts once. */
  states: Record<State, number>;
  earliestDeadline: string | null;
  earliestDeadlineReason: string | null;
  oldestPending: string | null;
  lastPass: string | null;
  lastSuccess: string | null;
  renewed: Record<RenewalKind, number>;
  /** Whether a development authority is configured or has stamped any record. */
  development: boolean;
  policy: { name: string; nextUpdate: string | null; stale: boolean; rejected: string | null };
  authorities: AuthorityStatus[];
  /** Counts certificates of live stamps. `everFound` also counts those whose stamps have been renewed since. */
  revocation: RevokedCounts & { unknown: number; everFound: RevokedCounts };
  audit: { failures: number; lastFinished: string | null };
  algorithms: { name: string; records: number; until: string | null; accepted: boolean }[];
  deadlines: { year: number; records: number }[];
  recentRenewals: Renewal[];
  /** What needs a person, each with what to do. */
  warnings: string[];
}

export function archiveStatus(archive: Archive): Status {
  const { store, inForce } = archive;
  const authorities = archive.config.tsa;
  const { situation, pending, standings, damaged } = survey(archive);
  const live = standings.filter(({ retired }) => !retired);
  const byState = (has: (states: State[], state: State) => boolean): Record<State, number> => {
    const entries = STATES.map((state) => [
      state,
      recordsIn(standings.filter((standing) => has(statesOf(standing), state))),
    ]);
    const counts = Object.fromEntries(entries) as Record<State, number>;
    return {
      ...counts,
      pending: recordsIn(pending),
      blocked: counts.blocked + recordsIn(damaged),
    };
  };
  const states = byState(([first], state) => first === state);
  const { due, blocked, lapsed } = byState((all, state) => all.includes(state));
  const expiring = live.filter(({ deadline, cohort }) => deadline.time < (cohort.keepUntil ?? Infinity));
  const earliest = leastBy(expiring, ({ deadline }) => deadline.time)?.deadline;
  const { policy, rejected = null } = inForce;

  const status: Omit<Status, 'warnings'> = {
    records: sumOf(Object.values(states), (records) => records),
    ...{
      pending: states.pending,
      due,
      overdue: recordsIn(live.filter(({ overdue }) => overdue)),
      blocked,
      lapsed,
      states,
    },
    earliestDeadline: isoOrNull(earliest?.time),
    earliestDeadlineReason: earliest?.reason ?? null,
    oldestPending: isoOrNull(Math.min(...pending.map(({ id }) => store.records.oldestIn(id) ?? Infinity))),
    lastPass: isoOrNull(store.state.get('lastPass')),
    lastSuccess: isoOrNull(store.state.get('lastSuccess')),
    renewed: {
      timestamp: store.state.get('renewed:timestamp') ?? 0,
      'hash-tree': store.state.get('renewed:hash-tree') ?? 0,
    },
    development: authorities.some(({ development }) => development) || usesDevelopmentStamps(archive, standings),
    policy: {
      name: policy.name,
      nextUpdate: isoOrNull(policy.nextUpdate),
      stale: isStale(policy, situation.now),
      rejected,
    },
    authorities: authorities.map((authority) => authorityStatus(archive, authority, situation)),
    revocation: revocationStatus(archive, live, situation),
    audit: {
      failures: store.auditFailures.count(),
      lastFinished: isoOrNull(store.state.get('audit')?.finishedAt),
    },
    algorithms: algorithmsIn(live, situation),
    deadlines: [...groupBy(expiring, ({ deadline }) => new Date(deadline.time).getUTCFullYear())]
      .map(([year, group]) => ({ year, records: recordsIn(group) }))
      .sort((a, b) => a.year - b.year),
    recentRenewals: store.stamps.recentRenewals(10).map(({ kind, digest, records, reason, genTime, authority }) => {
      return {
        kind: kind as RenewalKind,
        digest,
        records,
        reason: reason ?? '',
        time: iso(genTime),
        authority: authority ?? undefined,
      };
    }),
  };
  return { ...status, warnings: [...warningsFor(status)] };
}

function usesDevelopmentStamps({ store }: Archive, standings: Standing[]): boolean {
  const signerIds = new Set(standings.flatMap(({ history }) => history.stamps.flat().map(({ signerId }) => signerId)));
  return [...signerIds].some((id) => store.signers.get(id).development);
}

function authorityStatus(
  { store }: Archive,
  { name, development }: AuthorityConfig,
  situation: Situation,
): AuthorityStatus {
  const { signerId, requests, failures, error } = store.authorities.get(name);
  const signer = signerId === null ? undefined : store.signers.get(signerId);
  const certificateExpiry = isoOrNull(signer && Math.min(...signer.certificates.map(({ notAfter }) => notAfter)));
  const offersUntil = isoOrNull(signer && Math.max(offeredDeadline(signer, situation), situation.now));
  return { name, development, signer: signer?.name ?? null, certificateExpiry, offersUntil, requests, failures, error };
}

function revocationStatus({ store }: Archive, live: Standing[], { revocations, now }: Situation): Status['revocation'] {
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

function algorithmsIn(live: Standing[], { policy, now }: Situation): Status['algorithms'] {
  const row = (name: string, group: Standing[], until: Time): Status['algorithms'][number] => ({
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
