// Derives afresh the stored classes that `status` relies on, and puts real exports through the real verifier. Where
// they differ, the evidence wins.

import { isFirst } from '../../base/collections.js';
import { iso, isoOrNull } from '../../base/time.js';
import type { ArchiveView } from '../../context/archive.js';
import { parseEvidence } from '../../evidence/containers/container.js';
import { verifyContainer } from '../../evidence/verifier/verify.js';
import { damaged, damageFoundBy } from '../../store/damage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import type { JudgedCohort } from '../../verdict/classes/judged-cohort.js';
import { judgeCohort, traitsKey } from '../../verdict/classes/judged-cohort.js';
import { isWithin, parseMarks, parseSpan, sameMarks } from '../../verdict/classes/marks.js';
import { Judge, type Verdict } from '../../verdict/judge.js';
import { assembleEvidence } from '../export/evidence.js';

export class SecondOpinion {
  /** What was wrong with what ersd keeps beside the evidence. */
  readonly faults = new Set<string>();
  private readonly cohorts = new Set<number>();
  private readonly shapes = new Set<string>();
  private readonly signers = new Set<number>();
  private readonly samples = new Map<number, JudgedCohort>();

  constructor(
    private readonly archive: ArchiveView,
    private readonly judge: Judge,
  ) {}

  /** Takes a record whose evidence is whole. Returns a message if the verifier contradicts what ersd says of it. */
  on(record: StoredRecord): string | undefined {
    const { store } = this.archive;
    const { cohortId } = record;
    if (!isFirst(this.cohorts, cohortId) || store.classes.idOf(cohortId) === undefined) return undefined;
    const judged = judgeCohort(store, this.judge, cohortId, undefined);
    if (!judged.verdict) return undefined;
    for (const { stamp } of judged.verdict.timestamps) {
      if (isFirst(this.signers, stamp.signerId))
        store.signers.certificates(stamp.signerId, (fault) => this.faults.add(fault));
    }
    // A renewal may have come in between, so a difference counts only if it is still there at one moment.
    if (
      !this.isInItsClass(cohortId, judged, this.judge, this.samples) &&
      !store.snapshot(() => this.isInItsClassNow(cohortId))
    ) {
      this.faults.add(damaged(`cohort ${cohortId} was in the wrong class`).message);
      store.classes.unsort(cohortId);
    }
    const { verdict } = judged;
    return isFirst(this.shapes, judged.shape) ? damageFoundBy(() => this.verifyExport(record, verdict)) : undefined;
  }

  private isInItsClassNow(cohortId: number): boolean {
    const judge = new Judge(this.archive);
    return this.isInItsClass(cohortId, judgeCohort(this.archive.store, judge, cohortId, undefined), judge, new Map());
  }

  private isInItsClass(cohortId: number, own: JudgedCohort, judge: Judge, samples: Map<number, JudgedCohort>): boolean {
    const { store } = this.archive;
    const row = store.classes.of(cohortId);
    const span = parseSpan(row?.span ?? null);
    if (!row?.key || row.sampleId === null || !span || !own.verdict) return true;
    const sample = samples.get(row.sampleId) ?? judgeCohort(store, judge, row.sampleId, undefined);
    if (row.sampleId !== cohortId) samples.set(row.sampleId, sample);
    // A class whose sample has another shape is outdated as a whole, which `status` sees for itself.
    if (sample.shape !== row.shape) return true;

    return (
      own.shape === row.shape &&
      isWithin(own.marks, span) &&
      sameMarks(parseMarks(store.classes.marksOf(cohortId)), own.marks) &&
      sample.verdict !== undefined &&
      traitsKey(own.verdict.cohort) === traitsKey(sample.verdict.cohort)
    );
  }

  private verifyExport(record: StoredRecord, { problems, timestamps, deadline }: Verdict): void {
    const container = parseEvidence(assembleEvidence(this.judge, record).bytes);
    const real = verifyContainer(container, { ...this.judge.criteria, data: [] });
    const codes = (list: { code: string }[]): string[] =>
      list.map(({ code }) => code).filter((code) => code !== 'no-data' && code !== 'too-large');
    const stated = [codes(problems), iso(timestamps[0].token.genTime), isoOrNull(deadline?.time)];
    if (JSON.stringify([codes(real.problems), real.existedAt, real.validUntil]) !== JSON.stringify(stated)) {
      throw damaged(`the verifier does not bear out the state of record ${record.id}`);
    }
  }
}
