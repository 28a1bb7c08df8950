// Copies evidence from another database as it is stored there, so that each record's export keeps its bytes.

import { inChunks, remember } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import { ENCODINGS } from '../../evidence/encodings.js';
import { unlessDamaged } from '../damage.js';
import type { Store } from '../store.js';
import type { Cohort, CohortTraits } from './cohorts.js';
import { Histories } from './history.js';
import type { Strand } from './stamps.js';

const STRANDS_AT_ONCE = 1000;

/** A copier maps ids in `from` to ids in `to`, so it must not outlive a transaction that fails. */
export class EvidenceCopier {
  private readonly histories: Histories;
  private readonly signers = new Map<number, number>();
  private readonly stamps = new Map<number, number>();
  private readonly strands = new Map<number, number>();
  private readonly validations = new Map<number, number>();

  constructor(
    private readonly from: Store,
    private readonly to: Store,
  ) {
    this.histories = new Histories(from);
  }

  /** Call this first, and for all cohorts at once: a link must lead to a later row, and many strands lead to one. */
  copyTimestamps(cohortIds: Iterable<number>): void {
    const { from, to, histories } = this;
    const wanted = new Map<number, Strand>();
    for (const id of cohortIds) {
      const steps = histories.of(histories.cohort(id))?.chains.flatMap((chain) => chain.steps) ?? [];
      for (const { strand } of steps) wanted.set(strand.id, strand);
    }
    const strands = [...wanted.values()].sort((a, b) => a.id - b.id);
    for (const page of inChunks(strands, STRANDS_AT_ONCE)) {
      to.transaction(() => {
        for (const { id, stampId, formId, track, signatureDataId } of page) {
          const data = signatureDataId === null ? null : this.signatureData(signatureDataId);
          this.strands.set(
            id,
            to.stamps.addStrand(this.stamp(stampId), to.blobs.put(from.blobs.get(formId)), track, data),
          );
        }
      });
    }
    for (const page of inChunks(strands, STRANDS_AT_ONCE)) {
      to.transaction(() => {
        for (const { id, nextId, nextLeaf, validationId } of page) {
          if (nextId === null || nextLeaf === null || validationId === null || !wanted.has(nextId)) continue;
          to.stamps.link(this.strand(id), this.strand(nextId), nextLeaf, this.validation(validationId));
        }
      });
    }
    to.transaction(() => {
      unlessDamaged(() => to.statuses.adopt(from.statuses));
      unlessDamaged(() => to.lists.adoptKept(from.lists));
    });
  }

  cohortThere(id: number): Cohort {
    return this.histories.cohort(id);
  }

  /** The traits that a cohort of the other database has here. Call inside a transaction. */
  traitsOf(cohortId: number): CohortTraits {
    const { from, to } = this;
    const cohort = this.cohortThere(cohortId);
    const mapped = (id: number | null, map: (id: number) => number): number | null => (id === null ? null : map(id));
    const imported = cohort.imported === null ? undefined : (JSON.parse(cohort.imported) as number[][]);
    return {
      ...cohort,
      strandId: mapped(cohort.strandId, (id) => this.strand(id)),
      imported: imported ? JSON.stringify(imported.map((chain) => chain.map((id) => this.stamp(id)))) : null,
      previousId: mapped(cohort.previousId, (id) => to.cohorts.with(this.traitsOf(id))),
      previousEndId: mapped(cohort.previousEndId, (id) => this.strand(id)),
      previousValidationId: mapped(cohort.previousValidationId, (id) => this.validation(id)),
      importedDataId: mapped(cohort.importedDataId, (id) =>
        to.imports.saveData(from.imports.getData(id, (each) => from.blobs.getValidation(each))),
      ),
    };
  }

  /** Copies what the tables beside `records` and `objects` have of one record. Call inside a transaction. */
  copyParticulars(thereId: number, hereId: number, cohortId: number, objects: number): void {
    const { from, to } = this;
    const subject = from.imports.subjectOf(thereId);
    if (subject !== undefined) {
      const bytes = from.imports.bytesOf(thereId);
      to.imports.add(hereId, bytes, subject, ENCODINGS[this.cohortThere(cohortId).syntax].tokenRanges(bytes));
    }
    unlessDamaged(() => to.signedDocuments.adopt(from.signedDocuments, thereId, hereId));
    const submission = unlessDamaged(() => from.submissions.of(thereId));
    if (submission && !to.submissions.byKey(submission.client, submission.key)) {
      to.submissions.add({ ...submission, recordId: hereId });
    }
    for (let position = 0; position < objects && !this.cohortThere(cohortId).hasData; position++) {
      to.presented.set(hereId, position, unlessDamaged(() => from.presented.get(thereId, position)) ?? {});
    }
  }

  private stamp(id: number): number {
    const { from, to } = this;
    return remember(this.stamps, id, () => {
      const stamp = from.stamps.get(id);
      const signerId = remember(this.signers, stamp.signerId, () => to.signers.adopt(from.signers, stamp.signerId));
      const nodes = stamp.leafCount > 0 ? from.stamps.tree(stamp) : undefined;
      return to.stamps.adopt({ ...stamp, signerId, policyId: null }, from.blobs.get(stamp.tokenId), nodes);
    });
  }

  private strand(id: number): number {
    return required(this.strands.get(id), 'the copy of a strand');
  }

  private signatureData(id: number): number {
    const { blobs } = this.from;
    return remember(this.validations, id, () =>
      this.to.blobs.putValidation(blobs.getValidation(id), blobs.getReliance(id)),
    );
  }

  private validation(id: number): number {
    return remember(this.validations, id, () => this.to.blobs.putValidation(this.from.blobs.getValidation(id)));
  }
}
