// Decides what is due and what to do about it. A pure function of stamps, policy, authorities and the time:
// passes, dry runs, status and the forecast all ask here.

import { CLOCK_TOLERANCE, DAY, type Time } from '../../base/time.js';
import type { Track } from '../../config/tracks.js';
import type { Reliance } from '../../evidence/signatures/reliance.js';
import { type Deadline, earliest, hashDeadline, tokenDeadline } from '../../evidence/verifier/deadline.js';
import { type Signer, whyRevoked } from '../../pki/cms/signer.js';
import type { Digest } from '../../pki/digests.js';
import type { Policy } from '../../policy/model.js';
import { type CohortTraits, isRetired, neededUntil } from '../../store/evidence/cohorts.js';
import type { Force } from '../../store/operations/state.js';
import { isUnderForce } from '../../store/operations/state.js';
import type { Covering } from './coverings.js';
import { planCoverings } from './coverings.js';
import { digestAfter, digestEnd, preferredDigest } from './digest-choice.js';

/** The last timestamp of a class: where the evidence of its records ends. */
export interface LastTimestamp {
  traits: CohortTraits;
  records: number;
  bytes: number;
  strandId: number;
  genTime: Time;
  signer: Signer;
  /** When the current chain began. */
  chainStart: Time;
  /** Set while its token holds validation data for signed documents, which a timestamp has yet to cover. */
  uncovered?: Reliance;
}

/** What an authority's last token says about its next. */
export interface Offer {
  authority: string;
  /**
   * The signer of the last token. It is absent if the authority should be asked again: it never was, its settings
   * changed, or a day has passed.
   */
  signer?: Signer;
  /** The signer of the last token however long ago that came, unless the settings have changed since. */
  known?: Signer;
  /** The signer of the last token, whatever its age and the settings that it came under. */
  lastSigner?: Signer;
}

export interface PlanInputs {
  now: Time;
  lead: number;
  policy: Policy;
  tracks: Record<Track, { digests: Digest[]; offers: Offer[] }>;
  force?: Force;
  /** When a timestamp last covered validation data for signed documents. */
  lastCovering?: Time;
}

export interface Decision {
  token: Deadline;
  hash: Deadline;
  /** The earlier of `token` and `hash`. */
  deadline: Deadline;
  /** Set if a certificate on the path is revoked, for whatever reason. */
  revoked?: string;
  /** The records are past their keep-until date. */
  retired: boolean;
  due: boolean;
  /** The records are due, and past the point up to which waiting for a better certificate is in order. */
  overdue: boolean;
  /** By when a timestamp must cover the validation data of signed documents, and from when one is to. */
  signatures?: Covering;
  hashTree?: { target: Digest; reason: string; forced: boolean };
  /** A timestamp renewal is planned even beside `hashTree`, for the records that cannot have a hash-tree renewal. */
  timestamp?: { reason: string; authorities: string[] };
}

const FORCED = 'forced by the operator';

/** A record in the bin will most likely be erased, so it is renewed only when its deadline is this near. */
const LEAD_IN_BIN = 30 * DAY;

export function plan<P extends LastTimestamp>(ends: P[], inputs: PlanInputs): (P & Decision)[] {
  const reach = new Map<Signer, Time>();
  for (const { signer } of allOffers(inputs)) {
    if (signer) reach.set(signer, offeredDeadline(signer, inputs));
  }
  const coverings = planCoverings(ends, inputs);
  return ends.map((last) => Object.assign(planClass(last, inputs, reach, coverings.get(last)), last));
}

export function allOffers({ tracks }: PlanInputs): Offer[] {
  return [...tracks[0].offers, ...tracks[1].offers];
}

/** The authorities whose service a trusted list is going to withdraw. */
export function announcedWithdrawals(inputs: PlanInputs): { authority: string; time: Time; reason: string }[] {
  const signers = new Map(allOffers(inputs).map(({ authority, lastSigner }) => [authority, lastSigner]));
  return [...signers].flatMap(([authority, signer]) => (signer?.withdrawal ? { authority, ...signer.withdrawal } : []));
}

/** It may plan both kinds. A pass makes the hash-tree renewals, and then plans again for the timestamps. */
function planClass(last: LastTimestamp, inputs: PlanInputs, reach: Map<Signer, Time>, signatures?: Covering): Decision {
  const { traits, signer, genTime } = last;
  const { now, policy } = inputs;
  const token = tokenDeadline(signer, genTime, policy);
  const hash = hashDeadline(traits.digest, genTime, policy);
  const revoked = whyRevoked(signer);
  const retired = isRetired(traits, now);
  const deadline = earliest(token, hash);
  const due = !retired && (isDue(deadline, traits, inputs) || revoked !== undefined);
  const overdue = due && (revoked !== undefined || now >= lastThird(genTime, deadline.time));
  const decision: Decision = {
    token,
    hash,
    deadline,
    revoked,
    retired,
    due,
    overdue,
    ...(signatures && { signatures }),
  };
  // No token from today could be later than one from the future.
  if (retired || genTime > now + CLOCK_TOLERANCE) return decision;
  decision.hashTree = planHashTree(last, hash, inputs);
  decision.timestamp = planTimestamp(last, decision, inputs, reach);
  return decision;
}

export function isDue({ time }: Deadline, traits: CohortTraits, { now, lead }: PlanInputs): boolean {
  return time <= now + (traits.deleted ? Math.min(lead, LEAD_IN_BIN) : lead) && time < neededUntil(traits);
}

function planHashTree({ traits, chainStart }: LastTimestamp, hash: Deadline, inputs: PlanInputs): Decision['hashTree'] {
  const { force, tracks } = inputs;
  const { digests } = tracks[traits.track];
  const due = isDue(hash, traits, inputs);
  const isAskedFor = force?.kind === 'hash-tree' && isUnderForce(force, traits.strandId ?? 0);
  if (!traits.deleted && (traits.blocked === 'forced' || isAskedFor)) {
    const target = digestAfter(traits.digest, digests, inputs);
    return target && { target, reason: due ? hash.reason : FORCED, forced: true };
  }
  const target = due ? preferredDigest(digests, inputs) : undefined;
  if (!target || !gainsTime(hash.time, chainStart, digestEnd(target, inputs), inputs)) return undefined;
  return { target, reason: hash.reason, forced: false };
}

/** `reach` has the deadline that each offer's signer would give. An unknown offer is worth a request. */
function planTimestamp(
  last: LastTimestamp,
  { token, revoked, signatures }: Decision,
  inputs: PlanInputs,
  reach: Map<Signer, Time>,
): Decision['timestamp'] {
  const { now, lead, tracks } = inputs;
  const due = isDue(token, last.traits, inputs);
  const covering = signatures && signatures.from <= now ? signatures.deadline.reason : undefined;
  if (!due && !revoked && !covering && !isForced(last, inputs)) return undefined;
  const offered = ({ signer }: Offer): Time => (signer ? (reach.get(signer) ?? -Infinity) : Infinity);
  const authorities = tracks[last.traits.track].offers
    .filter((offer) => improves({ ...last, token, revoked, signatures }, offered(offer), inputs))
    // Authorities whose token would last beyond the lead come before those that only put the renewal off.
    .sort((a, b) => Number(offered(a) <= now + lead) - Number(offered(b) <= now + lead))
    .map(({ authority }) => authority);
  return authorities.length > 0
    ? { reason: revoked ?? (due ? token.reason : (covering ?? FORCED)), authorities }
    : undefined;
}

/** Whether a token that lasts until `offered` is worth adding. This is asked of the offer, then of the real token. */
export function improves(
  due: LastTimestamp & Pick<Decision, 'token' | 'revoked' | 'signatures'>,
  offered: Time,
  inputs: PlanInputs,
): boolean {
  const isCovering = due.signatures !== undefined && due.signatures.from <= inputs.now;
  if (due.revoked || isCovering || isForced(due, inputs)) return offered > inputs.now;
  return gainsTime(due.token.time, due.genTime, offered, inputs);
}

/**
 * A renewal must gain time. It is made at once if it takes the stamp out of the lead, and otherwise in the last
 * third of the stamp's life. Leaving the lead by a hair does not count: an authority whose certificates last
 * just longer than the lead would add a timestamp every day.
 */
function gainsTime(deadline: Time, start: Time, offered: Time, { now, lead }: PlanInputs): boolean {
  if (offered <= Math.max(deadline, now)) return false;
  return (offered > now + lead && offered - deadline >= lead / 10) || now >= lastThird(start, deadline);
}

export function lastThird(start: Time, deadline: Time): Time {
  return deadline - (deadline - start) / 3;
}

function isForced({ strandId, traits }: LastTimestamp, { force }: PlanInputs): boolean {
  return !traits.deleted && force?.kind === 'timestamp' && isUnderForce(force, strandId);
}

/** The deadline of a token that this signer would make now. */
export function offeredDeadline(signer: Signer, { now, policy }: PlanInputs): Time {
  return whyRevoked(signer) ? -Infinity : tokenDeadline(signer, now, policy).time;
}

/** Why a token that this signer made at `genTime` is of no use now. Undefined if the token is of use. */
export function whyUnfit(signer: Signer, genTime: Time, { now, policy }: PlanInputs): string | undefined {
  const { time, reason } = tokenDeadline(signer, genTime, policy);
  return whyRevoked(signer) ?? (time <= Math.max(now, genTime) ? reason : undefined);
}

/** A prediction, for dry runs and the forecast: a class that cannot have its hash-tree renewal gets the other kind. */
export function expectedRenewal({
  traits,
  hashTree,
  timestamp,
}: LastTimestamp & Decision): 'hash-tree' | 'timestamp' | undefined {
  if (hashTree && traits.hasData && !traits.blocked) return 'hash-tree';
  return timestamp && 'timestamp';
}
