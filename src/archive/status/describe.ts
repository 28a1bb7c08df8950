// Records as `list`, `show` and the APIs give them.

import { boundedCache } from '../../base/cache.js';
import { groupBy, remember } from '../../base/collections.js';
import { iso, isoOrNull } from '../../base/time.js';
import type { ArchiveView } from '../../context/archive.js';
import type { Reading } from '../../evidence/data-object.js';
import type { Syntax } from '../../evidence/model.js';
import type { Qualification } from '../../evidence/verifier/description.js';
import { qualificationOf } from '../../evidence/verifier/description.js';
import type { Problem } from '../../evidence/verifier/remark.js';
import type { Digest } from '../../pki/digests.js';
import { type PlannedClass, planCohort } from '../../renewal/plan/archive-plan.js';
import { locate } from '../../storage/location.js';
import { damageFoundBy } from '../../store/damage.js';
import type { Cohort } from '../../store/evidence/cohorts.js';
import { type Absence, lastPathsOf, pathsOf, type StoredRecord } from '../../store/evidence/record.js';
import type { Stamp } from '../../store/evidence/stamps.js';
import { Checker } from '../../verdict/damage/checker.js';
import type { JudgedTimestamp } from '../../verdict/judge.js';
import { type RecordState, statesOf } from './states.js';

export interface RecordSummary {
  id: string;
  paths: string[];
  /** Where data was whose loss has been accepted. */
  formerPaths: string[];
  /** Why the record's data is not at its path. */
  absence: Absence | null;
  /** The record's path now holds other content, which has a record too. */
  earlierVersion: boolean;
  syntax: Syntax;
  state: RecordState;
  digest: Digest;
  validUntil: string | null;
  addedAt: string;
  existedAt: string | null;
  keepUntil: string | null;
  /** The legal holds that the record is under. `entry` is the number of the log's entry that placed one. */
  holds: { entry: number; since: string; by: string; reason: string }[];
  /** When the record was deleted, if it is in the bin. */
  deletedAt: string | null;
  /** On a second record: the id of the first. */
  secondOf: string | null;
  /** Why the record cannot be renewed in full. The code `needs-data` asks the client to present the data. */
  blocked: { code: string; message: string } | null;
  lapses: { from: string; until: string | null; reason: string }[];
  /** Why the record's export would not verify as valid, in the verifier's words. */
  problems: Problem[];
}

export interface RecordDetails extends RecordSummary {
  /** What sets `validUntil`. */
  deadline: string | null;
  /** Why the record is due ahead of its deadline: a certificate is revoked, or the authority's service is withdrawn. */
  revoked: string | null;
  objects: { path: string | null; size: number | null; reading: Reading; hash: string }[];
  chains: { digest: Digest; timestamps: TimestampDetails[] }[];
  /** Other records for the same files. */
  related: string[];
  auditFailure: string | null;
}

export interface TimestampDetails extends Qualification {
  time: string;
  kind: Stamp['kind'];
  signer: string;
  authority: string | null;
  reason: string | null;
  policy: string | null;
}

interface KnownCohort {
  cohort?: Cohort;
  planned?: PlannedClass;
  damage?: string;
}

/** Describes many records at the cost of judging each of their cohorts once. */
export class Describer {
  private readonly cohorts = boundedCache<number, KnownCohort>(1000);
  private readonly checker: Checker;

  constructor(private readonly archive: ArchiveView) {
    this.checker = new Checker(archive, 'few');
  }

  /** With `checked`, the record's own part of the evidence is checked now, and not taken from the last audit. */
  summary(record: StoredRecord, checked = false): RecordSummary {
    const { store, config } = this.archive;
    const { cohort, planned, damage: shared } = this.cohortOf(record);
    const damage =
      shared ?? store.damagedRecords.get(record.id) ?? (checked ? this.checker.damageIn(record) : undefined);
    const fault = damage === undefined ? undefined : { code: 'store-damaged', message: damage };
    const block = fault ?? (cohort?.blocked ? store.blocks.get(record.id) : undefined);
    const sound = fault ? undefined : planned;
    const state = planned ? statesOf(planned)[0] : 'pending';
    return {
      id: String(record.id),
      paths: pathsOf(record),
      ...this.absenceOf(record),
      syntax: cohort?.syntax ?? config.syntax,
      state: fault ? 'blocked' : state,
      digest: cohort?.digest ?? config.digests[0] ?? 'sha512',
      validUntil: isoOrNull(sound?.verdict.deadline?.time),
      addedAt: iso(record.addedAt),
      existedAt: isoOrNull(sound?.verdict.timestamps[0].token.genTime),
      keepUntil: isoOrNull(cohort?.keepUntil),
      ...this.decisionsOn(record, cohort),
      secondOf: record.firstId === null ? null : String(record.firstId),
      blocked: block ? { code: block.code, message: block.message } : null,
      lapses:
        sound?.lapses.map(({ from, until, reason }) => ({ from: iso(from), until: isoOrNull(until), reason })) ?? [],
      problems: fault ? [fault] : (planned?.verdict.problems ?? []),
    };
  }

  private decisionsOn({ id }: StoredRecord, cohort: Cohort | undefined): Pick<RecordSummary, 'holds' | 'deletedAt'> {
    const { holds, bin } = this.archive.store;
    const found = cohort?.held ? holds.among([id]) : [];
    return {
      holds: found.map(({ entryId, since, by, reason }) => ({ entry: entryId, since: iso(since), by, reason })),
      deletedAt: isoOrNull(cohort?.deleted && bin.since(id)),
    };
  }

  private absenceOf({ objects }: StoredRecord): Pick<RecordSummary, 'formerPaths' | 'absence' | 'earlierVersion'> {
    const absent = objects.filter(({ absence }) => absence);
    const hasSuccessor = (path: string): boolean =>
      this.archive.store.files.versions(locate(path)).some(({ absence }) => !absence);
    return {
      formerPaths: lastPathsOf(absent.filter(({ formerPath }) => formerPath)),
      absence: (absent.find(({ path }) => path) ?? absent[0])?.absence ?? null,
      earlierVersion: lastPathsOf(absent).some(hasSuccessor),
    };
  }

  details(record: StoredRecord): RecordDetails {
    const { store } = this.archive;
    const { planned } = this.cohortOf(record);
    const timestamp = ({
      stamp: { genTime, kind, authority, reason, policyId },
      soundness,
    }: JudgedTimestamp): TimestampDetails => {
      const policy = policyId === null ? undefined : store.policies.get(policyId);
      return {
        time: iso(genTime),
        kind,
        signer: soundness.signer.name,
        authority,
        reason,
        policy: policy?.name ?? null,
        ...qualificationOf(soundness.listed),
      };
    };
    const related = [
      ...lastPathsOf(record.objects).flatMap((path) =>
        store.files.versions(locate(path)).map(({ recordId }) => recordId),
      ),
      ...store.records.secondsOf(record.id).map(({ id }) => id),
    ];
    return {
      ...this.summary(record, true),
      deadline: planned?.deadline.reason ?? null,
      revoked: planned?.revoked ?? null,
      objects: record.objects.map(({ path = null, size, reading, hash }) => ({
        path,
        size: path ? size : null,
        reading,
        hash: hash.toString('hex'),
      })),
      chains: [...groupBy(planned?.verdict.timestamps ?? [], ({ chain }) => chain).values()].map((timestamps) => ({
        digest: timestamps[0].token.digest,
        timestamps: timestamps.map(timestamp),
      })),
      related: [...new Set(related)].filter((id) => id !== record.id).map(String),
      auditFailure: store.auditFailures.get(record.id) ?? null,
    };
  }

  private cohortOf({ cohortId }: StoredRecord): KnownCohort {
    const { judge } = this.checker;
    return remember(this.cohorts, cohortId, () => {
      const known: KnownCohort = {};
      known.damage = damageFoundBy(() => {
        known.cohort = judge.assembler.histories.cohort(cohortId);
        if (known.cohort.strandId !== null) known.planned = planCohort(this.archive, judge.verdictOn(cohortId));
      });
      return known;
    });
  }
}
