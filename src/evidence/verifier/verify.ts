// The one verification procedure, for both syntaxes. It computes from bytes and values: no files, no network.

import { leastBy, zip } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { someOf } from '../../base/text.js';
import { iso, isoOrNull } from '../../base/time.js';
import { mergeValidationData, noValidationData, type ValidationData } from '../../pki/cms/validation-data.js';
import type { Digest } from '../../pki/digests.js';
import { whyStale } from '../../pki/lists/model.js';
import { readableCertificates } from '../../pki/x509/certificate.js';
import { coverOf, recordsOf } from '../containers/container.js';
import type { Container, Cover, HeldRecord, InnerObject } from '../containers/model.js';
import { digestsOf } from '../containers/model.js';
import type { DataObject } from '../data-object.js';
import type { EvidenceRecord } from '../model.js';
import { timestampsOf } from '../model.js';
import type { VerifiedSignature } from '../signatures/judge.js';
import type { VerifiedFile, VerifiedTimestamp } from './description.js';
import { describeFile, describeTimestamp } from './description.js';
import { checkIntegrity, coverageTest, type Integrity, spareCertificates } from './integrity.js';
import type { OverTime } from './over-time.js';
import { type Criteria, checkOverTime } from './over-time.js';
import { indeterminate, type Problem, problemsIn, type Remark, verdictOf, warning, withSeverity } from './remark.js';

export interface ContainerChecks extends Criteria {
  data: DataObject[];
  /** Certificates and revocation data from outside the record. They are checked like any other. */
  validation?: ValidationData;
}

export interface Verification {
  verdict: 'valid' | 'invalid' | 'indeterminate';
  /** The result for hash links and token signatures alone. */
  integrity: 'intact' | 'broken';
  syntax: Container['kind'];
  existedAt: string;
  /** When the last timestamp stops being sound, if that is known. */
  validUntil: string | null;
  /** What the record was checked against: the data that was given, and the parts of a container. */
  files: VerifiedFile[];
  /** Only for ASiC, XAdES and XAIP: the parts that no record covers. */
  uncovered?: string[];
  /** Where in such a container the record is. */
  place?: string;
  chains: { digest: Digest; timestamps: VerifiedTimestamp[] }[];
  /** The name of the algorithm policy. */
  policy: string;
  /** Why the verdict is not `valid`. */
  problems: Problem[];
  /** Remarks that are worth knowing, but have no effect on the verdict. */
  warnings: Problem[];
  /** The value is in base64. */
  encryption?: { type: string; value: string };
  /**
   * For a container with several records, the result of each. The dates and chains above are those of the oldest
   * that covers the data that was given, or else of the first.
   */
  records?: Verification[];
  /** The signatures in the data, if it has any. They have no effect on the record's own verdict. */
  signatures?: VerifiedSignature[];
}

export function verifyContainer(container: Container, options: ContainerChecks): Verification {
  const all = recordsOf(container, options.data);
  const covers = all.map((held) => coverOf(held, options.data));
  const used = new Set(covers.flatMap((cover) => cover.used));
  const unused = options.data.filter((object) => !used.has(object));
  const records = zip(all, covers).map(([held, cover]) => verifyRecord(container.kind, held, cover, unused, options));
  // A record that covers a signature alone says nothing of the data beside it.
  const aboutData = records.filter((_, index) => covers[index]?.used.length);
  const result = required(leastBy(aboutData, ({ existedAt }) => Date.parse(existedAt)) ?? records[0], 'a record');
  const whole = records.length === 1 ? result : combine(result, records);
  const { uncovered, unread = [] } = container;
  if (!uncovered) return whole;
  const warnings =
    uncovered.length > 0 ? [{ code: 'uncovered', message: `no record covers ${someOf(uncovered)}` }] : [];
  const missed = unread.map((message) => ({ code: 'unread', message }));
  return { ...whole, uncovered, warnings: [...whole.warnings, ...warnings, ...missed] };
}

function combine(result: Verification, records: Verification[]): Verification {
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

function verifyRecord(
  kind: Container['kind'],
  { record, enclosure }: HeldRecord,
  cover: Cover<DataObject>,
  unused: DataObject[],
  options: ContainerChecks,
): Verification {
  const { validation: fetched = noValidationData() } = options;
  const { lists } = options;
  const known = [...options.trust, ...readableCertificates(fetched.certificates)];
  const tokens = timestampsOf(record).map(({ token }) => token);
  const integrity = checkIntegrity(
    record,
    cover.objects,
    lists?.completing(spareCertificates(record, known), tokens) ?? known,
  );
  const timestamps = record.chains.flatMap(({ timestamps }, chain) =>
    timestamps.map(({ token, validation }, position) => ({ chain, position, token, validation })),
  );
  const overTime = checkOverTime(timestamps, mergeValidationData([record.validation, fetched]), options);
  const remarks = [
    ...cover.remarks,
    // What the container says is lacking explains the other values in the first list.
    ...integrity.remarks.filter(({ code }) => !(code === 'other-values' && cover.lacksData)),
    ...overTime.remarks,
    ...checkInputs(kind, record, cover, unused, integrity),
    ...checkLists(overTime, options),
  ];
  const described = timestamps
    .map(({ token }, index) => ({
      ...describeTimestamp(token, integrity.signatures[index], overTime.soundness[index]),
      ...(lists && !overTime.soundness[index] && { qualified: false }),
    }))
    .values();
  return {
    verdict: verdictOf(remarks),
    integrity: remarks.some(({ severity }) => severity === 'broken') ? 'broken' : 'intact',
    syntax: kind,
    existedAt: iso(record.chains[0].timestamps[0].token.genTime),
    validUntil: isoOrNull(overTime.deadline?.time),
    files: filesOf(record, cover, unused),
    ...(enclosure?.location && { place: enclosure.location }),
    chains: record.chains.map(({ digest, timestamps }) => ({
      digest,
      timestamps: timestamps.map(() => required(described.next().value, 'a timestamp')),
    })),
    policy: options.policy.name,
    problems: problemsIn(remarks),
    warnings: withSeverity(remarks, 'warning'),
    ...(record.encryption && {
      encryption: { type: record.encryption.type, value: record.encryption.value.toString('base64') },
    }),
  };
}

function filesOf(record: EvidenceRecord, { objects }: Cover<DataObject>, unused: DataObject[]): VerifiedFile[] {
  const isCovered = coverageTest(record);
  const files = new Map<DataObject, boolean>();
  for (const object of objects) {
    const { detached = [], signs = [] }: InnerObject<DataObject> = object;
    for (const file of [object, ...detached, ...signs]) files.set(file, isCovered(object));
  }
  for (const object of unused) files.set(object, false);
  const digests = digestsOf([{ record }]);
  return [...files].map(([object, covered]) => describeFile(object, digests, covered));
}

/** A trusted list that is out of date is still believed. It gets a warning only if the verdict relied on it. */
function checkLists({ soundness }: OverTime, { lists, at }: Criteria): Remark[] {
  const used = new Set(soundness.flatMap((each) => each?.listed?.atGenTime?.list ?? []));
  return [
    ...(lists?.refusals ?? []).map((message) => warning('list-refused', message)),
    ...[...used].flatMap((list) => whyStale(list, at) ?? []).map((message) => warning('list-stale', message)),
  ];
}

function checkInputs(
  kind: Container['kind'],
  record: EvidenceRecord,
  cover: Cover<DataObject>,
  unused: DataObject[],
  { coverage }: Integrity,
): Remark[] {
  const remarks: Remark[] = [];
  if (cover.lacksData && !cover.remarks.some(({ code }) => code === 'no-data')) {
    remarks.push(indeterminate('no-data', 'no data was given, so nothing ties the record to a file'));
  }
  if (unused.length > 0) {
    const message =
      kind === 'cms'
        ? 'the record covers the signature alone, not the data that was given'
        : `no record in the container covers ${someOf(unused.map(({ label }) => label))}`;
    remarks.push(indeterminate('data-not-covered', message));
  }
  if (kind === 'cms' && coverage[0]?.reading.endsWith(':sorted')) {
    remarks.push(warning('signers-sorted', 'the record covers the signature only with its signers in DER order'));
  }
  if (record.encryption) {
    remarks.push(
      warning(
        'encrypted',
        `the proof is for the encrypted bytes, not for what they decrypt to (encryption type ${record.encryption.type})`,
      ),
    );
  }
  return remarks;
}
