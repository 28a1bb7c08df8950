// Each timestamp must be sound until the next one, and the last one until the time of verification. A record is
// judged here whether it comes from a file or from the store.

import { CLOCK_TOLERANCE, iso, type Time } from '../../base/time.js';
import { checkToken, type Token } from '../../pki/cms/token.js';
import { mergeValidationData, type ValidationData } from '../../pki/cms/validation-data.js';
import type { Trust } from '../../pki/lists/listing.js';
import { type Certificate, readableCertificates } from '../../pki/x509/certificate.js';
import { type Policy, staleness } from '../../policy/model.js';
import type { Deadline } from './deadline.js';
import { withProvenQualification } from './qualification.js';
import { at, indeterminate, invalid, type Remark, warning } from './remark.js';
import { checkSoundness, type Soundness } from './soundness.js';

/** What a verdict is reached under. */
export interface Criteria extends Trust {
  policy: Policy;
  at: Time;
  /** The time up to which withdrawals in trusted lists count, if that is later than `at`. */
  today?: Time;
}

export interface NumberedToken {
  chain: number;
  position: number;
  token: Token;
  /** The token's own validation data, and what the record keeps beside it. */
  validation: ValidationData;
}

export interface OverTime {
  remarks: Remark[];
  /** The deadline of the last timestamp that exists at the time of verification. */
  deadline?: Deadline;
  /** The soundness of each timestamp, or undefined where its signature cannot be shown to hold. */
  soundness: (Soundness | undefined)[];
}

/** `shared` is the validation data that belongs to no one timestamp. */
export function checkOverTime(timestamps: NumberedToken[], shared: ValidationData, criteria: Criteria): OverTime {
  const { policy, trust, lists, at: now, today = now } = criteria;
  const known = certificatesIn([shared, ...timestamps.map(({ validation }) => validation)], trust);
  const spare =
    lists?.completing(
      known,
      timestamps.map(({ token }) => token),
    ) ?? known;
  const exists = ({ token }: NumberedToken): boolean => token.genTime < startOfFuture(now);
  const result: OverTime = { remarks: [], soundness: [] };
  timestamps.forEach((timestamp, index) => {
    const { genTime, digest } = timestamp.token;
    const next = timestamps[index + 1];
    const signature = checkToken(timestamp.token, spare);
    const isLast = !next || !exists(next);
    const until = isLast ? now : next.token.genTime;
    const validation = mergeValidationData([timestamp.validation, ...(next ? [next.validation] : []), shared]);
    const soundness =
      signature.state === 'holds'
        ? checkSoundness(
            { genTime, digest, signature },
            { policy, trust, lists, today, spare, validation, until, isLast },
          )
        : undefined;
    result.soundness.push(soundness);

    const remarks = checkOrder(timestamp, next);
    if (exists(timestamp)) {
      // A signature that fails is a matter of integrity, and is reported there.
      if (signature.state === 'signer-unknown') remarks.push(indeterminate('signer-unknown', signature.message));
      remarks.push(...(soundness?.remarks ?? []));
      result.deadline = soundness?.deadline;
    } else {
      remarks.push(inTheFuture(genTime, index === 0));
    }
    result.remarks.push(...remarks.map(at(timestamp.chain, timestamp.position)));
  });
  const stale = staleness(policy, now);
  if (stale) result.remarks.push(indeterminate('policy-stale', stale));
  if (!lists) return result;
  const genTimes = timestamps.map(({ token }) => token.genTime);
  return { ...result, soundness: withProvenQualification(genTimes, result.soundness, now) };
}

/** A timestamp from this time on does not exist yet at `now`. */
export function startOfFuture(now: Time): Time {
  return now + CLOCK_TOLERANCE + 1;
}

function checkOrder({ token }: NumberedToken, next: NumberedToken | undefined): Remark[] {
  const inOrder = !next || token.genTime <= next.token.genTime;
  return inOrder ? [] : [invalid('time-order', 'it is later than the timestamp that follows it')];
}

function inTheFuture(genTime: Time, isFirst: boolean): Remark {
  const remark = isFirst ? indeterminate : warning;
  return remark('in-the-future', `it was made on ${iso(genTime)}, after the time of verification`);
}

/** Any certificate in a record may be the one that a token or a path lacks. */
export function certificatesIn(sets: ValidationData[], known: Certificate[]): Certificate[] {
  const found = readableCertificates([...new Set(sets.flatMap(({ certificates }) => certificates))]);
  return [...new Map([...found, ...known].map((certificate) => [certificate.id, certificate])).values()];
}
