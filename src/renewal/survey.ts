// Gathers the planner's inputs from the store. The cost goes by stamps and cohorts, never by records.

import { remember } from '../base/collections.js';
import { causeOf, codeOf } from '../base/errors.js';
import { DAY, type Time } from '../base/time.js';
import type { Track } from '../config/tracks.js';
import { authoritiesFor, digestsFor } from '../config/tracks.js';
import type { AuthorityConfig } from '../config/types.js';
import { type Deadline, earliest, hashDeadline, tokenDeadline } from '../evidence/deadline.js';
import { fingerprint } from '../pki/digests.js';
import type { Cohort } from '../store/cohorts.js';
import { Histories, type History } from '../store/history.js';
import type { Stamp } from '../store/stamps.js';
import type { Force } from '../store/state.js';
import type { Archive } from './context.js';
import { type Decision, type Offer, type Position, plan, type Situation } from './plan.js';

/** A time in which evidence was unsound. */
export interface Lapse {
  from: Time;
  /** When it was renewed. Null if it has not been yet. */
  until: Time | null;
  reason: string;
}

export type Standing = Position & Decision & { history: History; lapses: Lapse[] };

export interface Survey {
  situation: Situation;
  pending: Cohort[];
  standings: Standing[];
  /** Cohorts whose links cannot be followed. They count as blocked, and keep no other from its renewal. */
  damaged: { cohort: Cohort; message: string }[];
}

export function survey(archive: Archive, options: { force?: Force; cohorts?: Cohort[] } = {}): Survey {
  const { cohorts = archive.store.cohorts.live(), force } = options;
  const situation = { ...situationOf(archive), force };
  const histories = new Histories(archive.store);
  const deadlines = new Map<number, Deadline>();
  const deadlineOf = ({ id, signerId, genTime, digest }: Stamp): Deadline =>
    remember(deadlines, id, () =>
      earliest(
        tokenDeadline(histories.signer(signerId), genTime, situation.policy, situation.revocations),
        hashDeadline(digest, genTime, situation.policy),
      ),
    );
  const positionOf = (cohort: Cohort): Omit<Standing, keyof Decision>[] => {
    const history = histories.of(cohort);
    if (!history) return [];
    const { strand, stamp } = history.tip;
    const chainStart = history.stamps.at(-1)?.[0]?.genTime ?? stamp.genTime;
    const lapses = lapsesOf(history.stamps.flat(), deadlineOf, Math.min(situation.now, cohort.keepUntil ?? Infinity));
    return [
      {
        cohort,
        strandId: strand.id,
        genTime: stamp.genTime,
        signer: histories.signer(stamp.signerId),
        chainStart,
        history,
        lapses,
      },
    ];
  };
  const damaged: Survey['damaged'] = [];
  const positions = cohorts.flatMap((cohort) => {
    try {
      return positionOf(cohort);
    } catch (error) {
      if (codeOf(error) !== 'store-damaged') throw error;
      damaged.push({ cohort, message: causeOf(error) });
      return [];
    }
  });
  return {
    situation,
    damaged,
    pending: cohorts.filter(({ strandId }) => strandId === null),
    standings: plan(positions, situation),
  };
}

/** Worked out from the policy in force each time, so a gap is reported for as long as the policy says it was one. */
function lapsesOf(stamps: Stamp[], deadlineOf: (stamp: Stamp) => Deadline, end: Time): Lapse[] {
  const lapses: Lapse[] = [];
  stamps.forEach((stamp, index) => {
    const { time, reason } = deadlineOf(stamp);
    const until = stamps[index + 1]?.genTime ?? null;
    if (time >= Math.max(until ?? end, stamp.genTime)) return;
    const previous = lapses.at(-1);
    if (previous?.reason === reason && previous.until === stamp.genTime && time < stamp.genTime) previous.until = until;
    else lapses.push({ from: time + 1, until, reason });
  });
  return lapses;
}

export function situationOf(archive: Archive): Situation {
  const { config, store, clock, inForce } = archive;
  const track = (number: Track): Situation['tracks'][Track] => ({
    digests: digestsFor(config, number),
    offers: authoritiesFor(archive.config, number).map((authority) => offerOf(archive, authority)),
  });
  return {
    now: clock.now(),
    lead: config.renewal.lead,
    policy: inForce.policy,
    revocations: store.statuses.revocations(),
    tracks: { 0: track(0), 1: track(1) },
  };
}

export function offerOf(archive: Archive, authority: AuthorityConfig): Offer {
  const { store, clock } = archive;
  const { settings, signerId, learnedAt } = store.authorities.get(authority.name);
  const age = clock.now() - (learnedAt ?? -Infinity);
  const current = signerId !== null && settings === settingsOf(archive, authority) && age >= 0 && age < DAY;
  return { authority: authority.name, signer: current ? store.signers.get(signerId) : undefined };
}

/** A hash, since an address may hold a secret. The development authority follows the policy, so that counts for it. */
export function settingsOf({ inForce }: Archive, authority: AuthorityConfig): string {
  return fingerprint(JSON.stringify(authority) + (authority.development ? fingerprint(inForce.bytes) : ''));
}
