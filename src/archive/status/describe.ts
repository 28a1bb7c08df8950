// Records as `list`, `show` and the APIs give them.

import { remember } from '../../base/collections.js';
import { iso, isoOrNull } from '../../base/time.js';
import type { Reading } from '../../evidence/data-object.js';
import type { Syntax } from '../../evidence/model.js';
import { locate } from '../../objects/location.js';
import type { Digest } from '../../pki/digests.js';
import type { Archive } from '../../renewal/archive.js';
import { type PlannedClass, planArchive } from '../../renewal/deciding/archive-plan.js';
import type { Cohort } from '../../store/cohorts.js';
import { pathsOf, type StoredRecord } from '../../store/record.js';
import type { Stamp } from '../../store/stamps.js';
import { type RecordState, statesOf } from './states.js';

export interface RecordSummary {
  id: string;
  paths: string[];
  syntax: Syntax;
  state: RecordState;
  digest: Digest;
  validUntil: string | null;
  addedAt: string;
  existedAt: string | null;
  keepUntil: string | null;
  /** On a second record: the id of the first. */
  secondOf: string | null;
  /** Why its hash-tree renewal is blocked. The code `needs-data` asks the client to present the data. */
  blocked: { code: string; message: string } | null;
  lapses: { from: string; until: string | null; reason: string }[];
}

export interface RecordDetails extends RecordSummary {
  /** What sets `validUntil`. */
  deadline: string | null;
  objects: { path: string | null; size: number | null; reading: Reading; hash: string }[];
  chains: { digest: Digest; timestamps: TimestampDetails[] }[];
  /** Other records for the same files. */
  related: string[];
  auditFailure: string | null;
}

export interface TimestampDetails {
  time: string;
  kind: Stamp['kind'];
  signer: string;
  authority: string | null;
  reason: string | null;
  policy: string | null;
}

/** Describes many records at the cost of planning each of their cohorts once. */
export class Describer {
  private readonly cohorts = new Map<number, { cohort: Cohort; planned: PlannedClass | undefined }>();

  constructor(private readonly archive: Archive) {}

  summary(record: StoredRecord): RecordSummary {
    const { cohort, planned } = this.cohortOf(record);
    const block = cohort.blocked ? this.archive.store.blocks.get(record.id) : undefined;
    return {
      id: String(record.id),
      paths: pathsOf(record),
      syntax: cohort.syntax,
      state: planned || cohort.strandId === null ? statesOf(planned)[0] : 'blocked',
      digest: cohort.digest,
      validUntil: isoOrNull(planned?.deadline.time),
      addedAt: iso(record.addedAt),
      existedAt: isoOrNull(planned?.history.stamps[0]?.[0]?.genTime),
      keepUntil: isoOrNull(cohort.keepUntil),
      secondOf: record.firstId === null ? null : String(record.firstId),
      blocked: block ? { code: block.code, message: block.message } : null,
      lapses:
        planned?.lapses.map(({ from, until, reason }) => ({ from: iso(from), until: isoOrNull(until), reason })) ?? [],
    };
  }

  details(record: StoredRecord): RecordDetails {
    const { store } = this.archive;
    const { planned } = this.cohortOf(record);
    const timestamp = ({ genTime, kind, signerId, authority, reason, policyId }: Stamp): TimestampDetails => {
      const policy = policyId === null ? undefined : store.policies.get(policyId);
      return {
        time: iso(genTime),
        kind,
        signer: store.signers.get(signerId).name,
        authority,
        reason,
        policy: policy?.name ?? null,
      };
    };
    const related = [
      ...pathsOf(record).flatMap((path) => store.files.versions(locate(path)).map(({ recordId }) => recordId)),
      ...store.records.secondsOf(record.id).map(({ id }) => id),
    ];
    return {
      ...this.summary(record),
      deadline: planned?.revoked ?? planned?.deadline.reason ?? null,
      objects: record.objects.map(({ path = null, size, reading, hash }) => ({
        path,
        size: path ? size : null,
        reading,
        hash: hash.toString('hex'),
      })),
      chains:
        planned?.history.stamps.flatMap((stamps) =>
          stamps[0] ? [{ digest: stamps[0].digest, timestamps: stamps.map(timestamp) }] : [],
        ) ?? [],
      related: [...new Set(related)].filter((id) => id !== record.id).map(String),
      auditFailure: store.auditFailures.get(record.id) ?? null,
    };
  }

  private cohortOf({ cohortId }: StoredRecord): { cohort: Cohort; planned?: PlannedClass } {
    return remember(this.cohorts, cohortId, () => {
      const cohort = this.archive.store.cohorts.get(cohortId);
      return {
        cohort,
        planned: cohort.strandId === null ? undefined : planArchive(this.archive, { cohorts: [cohort] }).classes[0],
      };
    });
  }
}
