// The one verification procedure, for both syntaxes. It computes from bytes and values: no files, no network.

import { leastBy } from '../base/collections.js';
import { required } from '../base/errors.js';
import { iso, isoOrNull } from '../base/time.js';
import { readableCertificates } from '../pki/certificate.js';
import type { Digest } from '../pki/digests.js';
import { mergeValidationData, noValidationData, type ValidationData } from '../pki/validation-data.js';
import { type Container, type HeldRecord, lacksData, objectsCoveredBy } from './container.js';
import type { DataObject } from './data-object.js';
import { type Finding, indeterminate, type Problem, problemsIn, warning, withSeverity } from './finding.js';
import { checkIntegrity, type Integrity } from './integrity.js';
import { checkOverTime, type Terms } from './over-time.js';

export interface VerifyOptions extends Terms {
  data: DataObject[];
  /** Certificates and revocation data from outside the record. They are checked like any other. */
  validation?: ValidationData;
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
  /**
   * For a CMS signature with several records, the result of each. The dates and chains above are those of the oldest
   * that covers the data that was given, or else of the first.
   */
  records?: Verification[];
}

export function verifyContainer(container: Container, options: VerifyOptions): Verification {
  if (container.records.length === 1) return verifyRecord(container, container.records[0], options);
  const records = container.records.map((held) => verifyRecord(container, held, options));
  // RFC 4998 Appendix A: a record that covers the signature alone says nothing of the data beside it.
  const aboutData = records.filter(
    (_, index) => options.data.length > 0 && container.records[index]?.enclosure?.external,
  );
  const result = required(leastBy(aboutData, ({ existedAt }) => Date.parse(existedAt)) ?? records[0], 'a record');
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
  const { validation: fetched = noValidationData() } = options;
  const known = [...options.trust, ...readableCertificates(fetched.certificates)];
  const integrity = checkIntegrity(record, objectsCoveredBy(container, held, options.data), known);
  const timestamps = record.chains.flatMap(({ timestamps }, chain) =>
    timestamps.map(({ token, validation }, position) => ({ chain, position, token, validation })),
  );
  const overTime = checkOverTime(timestamps, mergeValidationData([record.validation, fetched]), options);
  const findings = [...integrity.findings, ...overTime.findings, ...checkInputs(container, held, integrity, options)];

  const signers = integrity.signatures
    .map((signature) => (signature.state === 'holds' ? signature.certificate.name : null))
    .values();
  return {
    verdict: verdictOf(findings),
    integrity: integrity.breach ? 'broken' : 'intact',
    syntax: container.kind,
    existedAt: iso(record.chains[0].timestamps[0].token.genTime),
    validUntil: isoOrNull(overTime.deadline?.time),
    chains: record.chains.map(({ digest, timestamps }) => ({
      digest,
      timestamps: timestamps.map(({ token }) => ({ time: iso(token.genTime), signer: signers.next().value ?? null })),
    })),
    problems: problemsIn(findings),
    warnings: withSeverity(findings, 'warning'),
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

function checkInputs(
  { records }: Container,
  held: HeldRecord,
  { coverage }: Integrity,
  { data }: VerifyOptions,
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
