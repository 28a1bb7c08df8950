// By when each part of a signed document is proven to have existed: by its record, or by a timestamp inside it.

import { leastBy, remember } from '../../base/collections.js';
import type { Time } from '../../base/time.js';
import { iso } from '../../base/time.js';
import type { Token } from '../../pki/cms/token.js';
import { checkToken, parseToken } from '../../pki/cms/token.js';
import type { ValidationData } from '../../pki/cms/validation-data.js';
import { mergeValidationData } from '../../pki/cms/validation-data.js';
import type { CertificateStatus } from '../../pki/revocation/revocation.js';
import type { Certificate } from '../../pki/x509/certificate.js';
import { readableCertificates } from '../../pki/x509/certificate.js';
import type { Criteria } from '../verifier/over-time.js';
import { certificatesIn, startOfFuture } from '../verifier/over-time.js';
import type { Remark } from '../verifier/remark.js';
import { indeterminate, problemsIn } from '../verifier/remark.js';
import type { Soundness } from '../verifier/soundness.js';
import { checkSoundness } from '../verifier/soundness.js';
import type { Signature, SignedDocument } from './model.js';

/** What an evidence record gives to the signatures in its data. */
export interface RecordProof {
  /** Absent unless the record is valid, and covers the document. */
  existedAt?: Time;
  /** Set where the time is that of a signature's timestamp around the document. */
  by?: 'timestamp';
  /** The record's validation data, with the time of the timestamp that covers it, if one does. */
  data: { data: ValidationData; coveredAt?: Time }[];
}

export const NO_PROOF: RecordProof = { data: [] };

/** `shared` is validation data that no timestamp covers. A record that is not valid only lends its data. */
export function proofBy(
  timestamps: { token: Token; validation: ValidationData }[],
  shared: ValidationData,
  { isValid, at }: { isValid: boolean; at: Time },
): RecordProof {
  const timeOf = (index: number): Time | undefined => {
    const genTime = isValid ? timestamps[index]?.token.genTime : undefined;
    return genTime !== undefined && genTime < startOfFuture(at) ? genTime : undefined;
  };
  const data = timestamps.map(({ validation }, index) => ({ data: validation, coveredAt: timeOf(index + 1) }));
  return { existedAt: timeOf(0), data: [...data, { data: shared }] };
}

export interface Proven {
  time: Time;
  by: 'record' | 'timestamp';
}

/** A timestamp inside a document, judged until it was itself covered. */
export interface InnerTimestamp {
  genTime: Time;
  until: Time;
  remarks: Remark[];
  soundness?: Soundness;
}

export class Proofs {
  /** All validation data, from the document and from the record. */
  readonly data: ValidationData;
  readonly spare: Certificate[];
  private readonly documentTimestamps = new Map<Signature, InnerTimestamp>();
  private readonly sources = new Map<Buffer | string, (() => Time | undefined)[]>();

  constructor(
    { signatures, enclosed }: SignedDocument,
    private readonly record: RecordProof,
    private readonly criteria: Criteria,
  ) {
    const sets = [
      ...enclosed.map(({ data, end }) => ({ data, time: (): Time | undefined => this.ofBytes(end)?.time })),
      ...record.data.map(({ data, coveredAt }) => ({ data, time: (): Time | undefined => coveredAt })),
    ];
    for (const { data, time } of sets) {
      for (const key of [...data.crls, ...data.ocsp, ...readableCertificates(data.certificates).map(({ id }) => id)]) {
        remember(this.sources, key, (): (typeof time)[] => []).push(time);
      }
    }
    this.data = mergeValidationData(sets.map(({ data }) => data));
    this.spare = certificatesIn([this.data], []);
    // A later timestamp keeps an earlier one alive, so the last is judged first.
    for (const signature of signatures.toReversed()) {
      const [token] = signature.tokens;
      if (signature.kind !== 'timestamp' || signature.integrity !== 'intact' || !token) continue;
      this.documentTimestamps.set(signature, this.judge(token, this.ofBytes((signature.signedBytes ?? Infinity) + 1)));
    }
  }

  /** The earliest proof of the document's bytes up to `end`. */
  ofBytes(end: number): Proven | undefined {
    const covering = [...this.documentTimestamps].filter(([{ signedBytes = 0 }]) => signedBytes >= end);
    const { existedAt, by = 'record' } = this.record;
    return earliestOf(
      covering.map(([, timestamp]) => timestamp),
      existedAt === undefined ? undefined : { time: existedAt, by },
    );
  }

  /** The earliest proof of a signature, and its own timestamps. */
  ofSignature({ signedBytes = Infinity, tokens }: Signature): { proven?: Proven; timestamps: InnerTimestamp[] } {
    const ofFile = this.ofBytes(signedBytes + 1);
    const timestamps = tokens.map((token) => this.judge(token, ofFile));
    return { proven: earliestOf(timestamps, ofFile), timestamps };
  }

  ofDocumentTimestamp(signature: Signature): InnerTimestamp | undefined {
    return this.documentTimestamps.get(signature);
  }

  /** When a timestamp first covered the certificate, if any has. */
  ofCertificate({ id }: Certificate): Time | undefined {
    return this.firstCovered(id);
  }

  /** When all that a status rests on had been covered, if it has. */
  ofStatus({ evidence: { certificates, crls, ocsp } }: CertificateStatus): Time | undefined {
    const keys = [...crls, ...ocsp, ...readableCertificates(certificates).map(({ id }) => id)];
    const last = Math.max(...keys.map((key) => this.firstCovered(key) ?? Infinity));
    return last === Infinity ? undefined : last;
  }

  private firstCovered(key: Buffer | string): Time | undefined {
    const first = Math.min(...(this.sources.get(key) ?? []).map((time) => time() ?? Infinity));
    return first === Infinity ? undefined : first;
  }

  /** The same check as for a record's own timestamps, and under the same trust. */
  private judge(bytes: Buffer, covered: Proven | undefined): InnerTimestamp {
    const { policy, trust, lists, at, today = at } = this.criteria;
    const token = parseToken(bytes);
    const { genTime, digest } = token;
    const until = covered?.time ?? at;
    const known = [...this.spare, ...trust];
    const spare = lists?.completing(known, [token]) ?? known;
    const signature = checkToken(token, spare);
    if (signature.state !== 'holds')
      return { genTime, until, remarks: [indeterminate('signature', signature.message)] };
    if (genTime >= startOfFuture(at)) {
      const message = `it was made on ${iso(genTime)}, after the time of verification`;
      return { genTime, until, remarks: [indeterminate('in-the-future', message)] };
    }
    const inputs = { policy, trust, lists, today, spare, validation: this.data, until, isLast: !covered };
    const soundness = checkSoundness({ genTime, digest, signature }, inputs);
    return { genTime, until, remarks: soundness.remarks, soundness };
  }
}

export function isSound({ remarks }: InnerTimestamp): boolean {
  return problemsIn(remarks).length === 0;
}

function earliestOf(timestamps: InnerTimestamp[], otherwise: Proven | undefined): Proven | undefined {
  const proofs = timestamps.filter(isSound).map(({ genTime }): Proven => ({ time: genTime, by: 'timestamp' }));
  return leastBy(otherwise ? [otherwise, ...proofs] : proofs, ({ time }) => time);
}
