// The one verification procedure, for both syntaxes. It computes from bytes and values: no files, no network.

import { zip } from '../base/collections.js';
import { CLOCK_TOLERANCE, iso, isoOrNull, type Time } from '../base/time.js';
import { type Certificate, readableCertificates } from '../pki/certificate.js';
import type { Digest } from '../pki/digests.js';
import { mergeValidationData, type ValidationData } from '../pki/validation-data.js';
import { type Policy, staleness } from '../policy/model.js';
import { type Container, type HeldRecord, lacksData, objectsCoveredBy } from './container.js';
import type { DataObject } from './data-object.js';
import { at, type Finding, indeterminate, invalid, warning } from './finding.js';
import { checkIntegrity, type Integrity, spareCertificates } from './integrity.js';
import type { ArchiveTimeStamp, EvidenceRecord } from './model.js';
import { checkSoundness } from './soundness.js';

export interface VerifyOptions {
  data: DataObject[];
  trust: Certificate[];
  policy: Policy;
  at: Time;
  /** Certificates and revocation data from outside the record. They are checked like any other. */
  validation?: ValidationData;
}

export interface Problem {
  code: string;
  message: string;
}

export interface Verification {
  verdict: 'valid' | 'invalid' | 'indeterminate';
  /** Hash links and token signatures alone. */
  integrity: 'intact' | 'broken';
  syntax: Container['kind'];
  existedAt: string;
  /** When the last timestamp stops being sound, if that is known. */
  validUntil: string | null;
  chains: { digest: Digest; timestamps: { time: string; signer: string | null }[] }[];
  /** Why the verdict is not `valid`. */
  problems: Problem[];
  /** Worth knowing, but of no effect on the verdict. */
  warnings: Problem[];
  /** The value is in base64. */
  encryption?: { type: string; value: string };
  /** For a CMS signature with several records, the result of each. The fields above describe the first. */
  records?: Verification[];
}

export function verifyContainer(container: Container, options: VerifyOptions): Verification {
  const [first, ...others] = container.records;
  const result = verifyRecord(container, first, options);
  if (others.length === 0) return result;
  const records = [result, ...others.map((held) => verifyRecord(container, held, options))];
  const numbered = (list: 'problems' | 'warnings'): Problem[] =>
    records.flatMap((record, index) =>
      record[list].map(({ code, message }) => ({ code, message: `record ${index + 1}, ${message}` })),
    );
  const worst = (['invalid', 'indeterminate'] as const).find((verdict) =>
    records.some((record) => record.verdict === verdict),
  );
  const integrity = records.some((record) => record.integrity === 'broken') ? 'broken' : 'intact';
  return {
    ...result,
    verdict: worst ?? 'valid',
    integrity,
    problems: numbered('problems'),
    warnings: numbered('warnings'),
    records,
  };
}

function verifyRecord(container: Container, held: HeldRecord, options: VerifyOptions): Verification {
  const { record } = held;
  const known = [...options.trust, ...readableCertificates(options.validation?.certificates ?? [])];
  const integrity = checkIntegrity(record, objectsCoveredBy(container, held, options.data), known);
  const overTime = checkOverTime(record, integrity, spareCertificates(record, known), options);
  const findings = [...integrity.findings, ...overTime.findings, ...checkInputs(container, held, integrity, options)];

  const has = (...severities: Finding['severity'][]): Problem[] =>
    severities
      .flatMap((wanted) => findings.filter(({ severity }) => severity === wanted))
      .map(({ code, message }) => ({ code, message }));
  const signers = integrity.signatures
    .map((signature) => (signature.state === 'holds' ? signature.certificate.name : null))
    .values();
  return {
    verdict: verdictOf(findings),
    integrity: has('broken').length > 0 ? 'broken' : 'intact',
    syntax: container.kind,
    existedAt: iso(record.chains[0].timestamps[0].token.genTime),
    validUntil: isoOrNull(overTime.validUntil),
    chains: record.chains.map(({ digest, timestamps }) => ({
      digest,
      timestamps: timestamps.map(({ token }) => ({ time: iso(token.genTime), signer: signers.next().value ?? null })),
    })),
    problems: has('broken', 'invalid', 'indeterminate'),
    warnings: has('warning'),
    ...(record.encryption && {
      encryption: { type: record.encryption.type, value: record.encryption.value.toString('base64') },
    }),
  };
}

function verdictOf(findings: Finding[]): Verification['verdict'] {
  const severities = new Set(findings.map(({ severity }) => severity));
  if (severities.has('broken') || severities.has('invalid')) return 'invalid';
  return severities.has('indeterminate') ? 'indeterminate' : 'valid';
}

/** Each timestamp must be sound until the next one, and the last one until the time of verification. */
function checkOverTime(
  record: EvidenceRecord,
  { signatures }: Integrity,
  spare: Certificate[],
  { policy, trust, at: now, validation: fetched }: VerifyOptions,
): { findings: Finding[]; validUntil?: Time } {
  const all = record.chains.flatMap((chain, index) =>
    chain.timestamps.map((timestamp, position) => ({ timestamp, place: at(index, position) })),
  );
  const exists = ({ token }: ArchiveTimeStamp): boolean => token.genTime <= now + CLOCK_TOLERANCE;
  const findings: Finding[] = [];
  let validUntil: Time | undefined;
  for (const [index, [{ timestamp, place }, signature]] of zip(all, signatures).entries()) {
    const { genTime } = timestamp.token;
    const next = all[index + 1]?.timestamp;
    if (next && next.token.genTime < genTime) {
      findings.push(place(invalid('time-order', 'it is later than the timestamp that follows it')));
    }
    if (!exists(timestamp)) {
      const finding = index === 0 ? indeterminate : warning;
      findings.push(place(finding('in-the-future', `it was made on ${iso(genTime)}, after the time of verification`)));
      continue;
    }
    const isLast = !next || !exists(next);
    const until = isLast ? now : next.token.genTime;
    const sources = [timestamp.validation, next?.validation, record.validation, fetched];
    const validation = mergeValidationData(sources.filter((source) => source !== undefined));
    const soundness = checkSoundness(timestamp, signature, { policy, trust, spare, validation, until, isLast });
    findings.push(...soundness.findings.map(place));
    validUntil = soundness.deadline?.time;
  }
  return { findings, validUntil };
}

function checkInputs(
  { records }: Container,
  held: HeldRecord,
  { coverage }: Integrity,
  { data, policy, at: now }: VerifyOptions,
): Finding[] {
  const { record } = held;
  const findings: Finding[] = [];

  if (lacksData(held, data)) {
    findings.push(indeterminate('no-data', 'no data was given, so nothing ties the record to a file'));
  }
  if (data.length > 0 && records.every(({ enclosure }) => enclosure?.external === false)) {
    findings.push(
      indeterminate('data-not-covered', 'the record covers the signature alone, not the data that was given'),
    );
  }
  if (coverage[0]?.reading.endsWith(':sorted')) {
    findings.push(warning('signers-sorted', 'the record covers the signature only with its signers in DER order'));
  }
  const stale = staleness(policy, now);
  if (stale) findings.push(indeterminate('policy-stale', stale));
  if (record.encryption) {
    findings.push(
      warning(
        'encrypted',
        `the proof is for the encrypted bytes, not for what they decrypt to (encryption type ${record.encryption.type})`,
      ),
    );
  }
  return findings;
}
