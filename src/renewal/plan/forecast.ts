// Forecasts renewals by running the planner forward in time. It works on copies, so the archive is not changed.

import { groupBy, isFirst, sumOf } from '../../base/collections.js';
import { DAY, day, type Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import type { Archive } from '../../context/archive.js';
import { type Renewal, summarize } from '../../context/run.js';
import type { Signer } from '../../pki/cms/signer.js';
import type { Policy } from '../../policy/model.js';
import { recordsIn } from '../../store/evidence/cohorts.js';
import { type ArchivePlan, planArchive } from './archive-plan.js';
import { expectedWork } from './dry-run.js';
import {
  allOffers,
  announcedWithdrawals,
  type Decision,
  expectedRenewal,
  type LastTimestamp,
  lastThird,
  type PlanInputs,
  plan,
} from './plan.js';

export interface Forecast {
  policy: string;
  until: string;
  events: (Renewal & { date: string; bytes: number; timestamps: number })[];
  /** Evidence that will be, or already is, past its deadline before it can be renewed. */
  unrenewable: { date: string; records: number; reason: string; obstacle: string }[];
  /** The authorities whose service a trusted list is going to withdraw. They are not counted on from that day. */
  withdrawals: { date: string; authority: string; reason: string }[];
  /** Only with `signatures` set: by when validation data for signed documents must be fetched, or covered. */
  signatures?: { date: string; records: number; reason: string }[];
  totals: { timestampRenewed: number; hashTreeRenewed: number; bytes: number; timestamps: number };
  assumptions: string[];
}

type Tracked = LastTimestamp & { id: number };
type Planned = Tracked & Decision;

/** A hash-tree renewal, which will read the data of these cohorts. */
export interface Reread {
  from: Time;
  deadline: Time;
  cohortIds(): number[];
}

/** `onReread` is also told of the renewals that are blocked. */
export function forecast(archive: Archive, policy: Policy, until: Time, onReread?: (reread: Reread) => void): Forecast {
  const start = planArchive({ ...archive, inForce: { ...archive.inForce, policy } });
  const signers = { 0: lastSigners(start, 0), 1: lastSigners(start, 1) };
  const events: Forecast['events'] = [];
  const lost = new Map<number, Forecast['unrenewable'][number]>();
  const told = new Set<string>();
  let positions: Tracked[] = start.classes.map((each, id) => ({ ...each, id }));
  for (let { now } = start.inputs; now <= until; ) {
    const track = (number: Track): PlanInputs['tracks'][Track] => ({
      digests: start.inputs.tracks[number].digests,
      offers: signers[number].map(({ authority, signer }) => ({
        authority,
        signer: renewedAt(listedAt(signer, now), now),
      })),
    });
    const inputs = { ...start.inputs, now, policy, tracks: { 0: track(0), 1: track(1) } };
    positions = positions.map((each) => ({ ...each, signer: listedAt(each.signer, now) }));
    const planned = plan(positions, inputs).filter(({ retired }) => !retired);
    for (const item of planned) {
      const { id, records, deadline } = item;
      if (deadline.time >= now || lost.has(id)) continue;
      lost.set(id, {
        date: day(deadline.time),
        records,
        reason: deadline.reason,
        obstacle: obstacleOf(item),
      });
    }
    for (const { renewal, timestamps, bytes } of expectedWork(planned, archive.config.renewal.batch)) {
      events.push({ date: day(now), ...renewal, bytes, timestamps });
    }
    for (const { id, hash } of planned.filter(
      ({ id, hashTree, traits }) => hashTree && isFirst(told, `${id} ${traits.digest}`),
    )) {
      onReread?.({ from: now, deadline: hash.time, cohortIds: () => start.classes[id]?.cohortIds() ?? [] });
    }
    positions = planned.map((item) => afterRenewal(item, inputs));
    now = nextMoment(plan(positions, inputs), inputs);
  }
  return {
    policy: policy.name,
    until: day(until),
    events,
    unrenewable: merged([...lost.values()]),
    withdrawals: announcedWithdrawals(start.inputs)
      .filter(({ time }) => time <= until)
      .map(({ time, ...rest }) => ({ date: day(time), ...rest })),
    ...(archive.config.signatures && { signatures: signatureDeadlines(archive, start, until) }),
    totals: totalsOf(events),
    assumptions: assumptionsOf(start),
  };
}

function signatureDeadlines(
  { store }: Pick<Archive, 'store'>,
  { classes, inputs }: ArchivePlan,
  until: Time,
): Forecast['signatures'] {
  const reason = 'revocation data for signed documents must be fetched before a certificate expires';
  const all = [
    ...store.signedDocuments.collectDeadlines(inputs.now).map((each) => ({ ...each, reason })),
    ...classes.flatMap(({ signatures, records }) => (signatures ? { ...signatures.deadline, records } : [])),
  ].filter(({ time }) => time <= until && Number.isFinite(time));
  return [...groupBy(all, (each) => `${day(each.time)} ${each.reason}`).values()]
    .map((alike) => ({ date: day(alike[0].time), records: recordsIn(alike), reason: alike[0].reason }))
    .sort((a, b) => a.date.localeCompare(b.date));
}

/** An authority that has not been asked yet is taken to be like the one that made the newest stamp. */
function lastSigners({ classes, inputs }: ArchivePlan, track: Track): { authority: string; signer: Signer }[] {
  const newest = classes
    .filter(({ traits }) => traits.track === track)
    .toSorted((a, b) => b.genTime - a.genTime)[0]?.signer;
  return inputs.tracks[track].offers.flatMap(({ authority, lastSigner: signer = newest }) =>
    signer ? [{ authority, signer }] : [],
  );
}

function listedAt(signer: Signer, time: Time): Signer {
  const { withdrawal } = signer;
  return withdrawal && withdrawal.time <= time ? { ...signer, withdrawn: withdrawal.reason } : signer;
}

/** The signer as it will be at `time`, if each certificate is replaced by a like one at half its life. */
function renewedAt(signer: Signer, time: Time): Signer {
  const certificates = signer.certificates.map(({ name, notBefore, notAfter }) => {
    const half = Math.max((notAfter - notBefore) / 2, DAY);
    const shift = Math.max(Math.floor((time - notBefore) / half), 0) * half;
    return {
      id: '',
      name: shift > 0 ? `successor of ${name}` : name,
      notBefore: notBefore + shift,
      notAfter: notAfter + shift,
    };
  });
  // A new certificate may no longer fall under a policy's `issuedBy`.
  const tokenSignature = { ...signer.tokenSignature, certifiedSince: certificates[0]?.notBefore };
  return { ...signer, certificates, tokenSignature };
}

function afterRenewal(item: Planned, { now, tracks }: PlanInputs): Tracked {
  const { id, traits, records, bytes, strandId, genTime, chainStart, hashTree, timestamp } = item;
  const before = { id, traits, records, bytes, strandId, genTime, chainStart, signer: item.signer };
  const { offers } = tracks[traits.track];
  const kind = expectedRenewal(item);
  const usable = offers.filter((offer) => !offer.signer?.withdrawn);
  const signer = (usable.find(({ authority }) => authority === timestamp?.authorities[0]) ?? usable[0])?.signer;
  if (!kind || !signer) return { ...before, uncovered: item.uncovered };
  if (kind === 'timestamp' || !hashTree) return { ...before, genTime: now, signer };
  return { ...before, traits: { ...traits, digest: hashTree.target }, genTime: now, chainStart: now, signer };
}

/** The next time at which a decision could change. While something waits for a better offer, that is tomorrow. */
function nextMoment(planned: Planned[], { now, lead }: PlanInputs): Time {
  let next = Infinity;
  for (const { token, hash, chainStart, due, signer, signatures } of planned) {
    const moments = [
      token.time - lead,
      hash.time - lead,
      lastThird(chainStart, hash.time),
      token.time + 1,
      hash.time + 1,
      signer.withdrawal?.time ?? Infinity,
      signatures?.from ?? Infinity,
    ];
    if (due && token.time >= now && token.time <= now + lead) moments.push(now + DAY);
    for (const moment of moments) if (moment > now && moment < next) next = moment;
  }
  return next;
}

function obstacleOf(item: Planned): string {
  const { traits, hash, deadline, hashTree } = item;
  if (deadline === hash && hashTree && expectedRenewal(item) !== 'hash-tree') {
    return traits.hasData ? 'the data is changed or missing, or cannot be read' : 'ersd does not hold the data';
  }
  if (expectedRenewal(item)) return 'the deadline has already passed';
  return deadline === hash
    ? 'no configured digest lasts longer'
    : 'no configured authority offers a timestamp that lasts longer';
}

function merged(lost: Forecast['unrenewable']): Forecast['unrenewable'] {
  const groups = [...groupBy(lost, ({ date, obstacle }) => `${date} ${obstacle}`).values()];
  return groups
    .map((group) => ({
      ...group[0],
      records: sumOf(group, ({ records }) => records),
      reason: summarize(group.map(({ reason }) => reason)),
    }))
    .sort((a, b) => a.date.localeCompare(b.date));
}

function totalsOf(events: Forecast['events']): Forecast['totals'] {
  const records = (wanted: Renewal['kind']): number =>
    sumOf(events, (event) => (event.kind === wanted ? event.records : 0));
  return {
    timestampRenewed: records('timestamp'),
    hashTreeRenewed: records('hash-tree'),
    bytes: sumOf(events, ({ bytes }) => bytes),
    timestamps: sumOf(events, ({ timestamps }) => timestamps),
  };
}

function assumptionsOf({ inputs, pending }: ArchivePlan): string[] {
  const unasked = new Set(allOffers(inputs).flatMap(({ authority, lastSigner }) => (lastSigner ? [] : [authority])));
  return [
    'Each authority keeps its algorithms, and replaces its certificates at half their life.',
    ...[...unasked].map(
      (name) =>
        `"${name}" has not been asked yet and is taken to be like the newest stamp's signer; "ersd tsa test" asks it.`,
    ),
    ...(pending.length > 0 ? ['Pending records are left out.'] : []),
  ];
}
