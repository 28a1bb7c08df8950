// One batch of a hash-tree renewal: it gathers leaves, buys one token and commits alone.

import { ByteList } from '../../base/byte-list.js';
import { lastOf, remember } from '../../base/collections.js';
import { MIB } from '../../base/files.js';
import type { Track } from '../../config/tracks.js';
import { type ReportingArchive, summarize } from '../../context/run.js';
import { leafOf } from '../../evidence/hash-tree.js';
import type { Form } from '../../evidence/model.js';
import type { Signer } from '../../pki/cms/signer.js';
import type { ValidationData } from '../../pki/cms/validation-data.js';
import { DIGESTS, type Digest } from '../../pki/digests.js';
import { type Cohort, NO_HISTORY } from '../../store/evidence/cohorts.js';
import type { Step } from '../../store/evidence/history.js';
import { appendLeaf } from '../../store/evidence/leaves.js';
import { type StoredRecord, sizeOf } from '../../store/evidence/record.js';
import type { CohortChange } from '../../store/evidence/records.js';
import { Checker } from '../../verdict/damage/checker.js';
import { reportRenewal, saveStamp, stampTree } from '../stamp/stamp.js';
import type { RenewedRecord } from './renew-record.js';

/** A restart loses at most this much reading. */
const BATCH_BYTES = 64 * 1024 * MIB;

/** The records of one cohort that will have one form. They go on together. */
interface Closing {
  cohort: Cohort;
  tip: Step;
  signer: Signer;
  /** The validation data that joined the tip's token in the bytes that were hashed. */
  validation: ValidationData;
  form: Form;
  reason: string;
}

interface Entry {
  id: number;
  closing: Closing;
  size: number;
}

/** A batch is `unstamped` if no authority gave a token. One that is `overtaken` must be begun again. */
export type BatchOutcome = 'done' | 'unstamped' | 'overtaken';

export class HashTreeBatch {
  /** One checker serves the whole batch, so the bytes that are checked are the very ones that are then covered. */
  readonly checker: Checker;
  private readonly closings = new Map<number, Map<Form, Closing>>();
  private readonly entries: Entry[] = [];
  // One item for each entry: its leaf, its record's new `leaves` column, and its objects' new hashes.
  private readonly leaves = new ByteList();
  private readonly columns = new ByteList();
  private readonly hashes = new ByteList();
  private bytes = 0;
  private renewalsSeen?: number;

  constructor(
    private readonly archive: ReportingArchive,
    private readonly track: Track,
    private readonly digest: Digest,
  ) {
    this.checker = new Checker(archive, 'many');
  }

  get isFull(): boolean {
    return this.entries.length >= this.archive.config.renewal.batch || this.bytes >= BATCH_BYTES;
  }

  /** `renewed` must have been worked out with this batch's checker. */
  add(record: StoredRecord, cohort: Cohort, { objectHashes, firstList, form }: RenewedRecord, reason: string): void {
    const { history, timestamps, toCover } = this.checker.judge.verdictOn(cohort.id);
    const byForm = remember(this.closings, cohort.id, () => new Map<Form, Closing>());
    const closing = remember(byForm, form, () => ({
      cohort,
      form,
      reason,
      tip: history.tip,
      signer: lastOf(timestamps).soundness.signer,
      validation: toCover,
    }));
    const size = sizeOf(record);
    this.columns.push([appendLeaf(record.leaves, this.entries.length, firstList)]);
    this.leaves.push([leafOf(this.digest, firstList)]);
    this.hashes.push(objectHashes);
    this.entries.push({ id: record.id, closing, size });
    this.bytes += size;
  }

  /**
   * Whether a timestamp renewal has meanwhile covered a token that this batch closes its chains at. That token may
   * end before the batch does, so the chains must close at the new one.
   */
  isOvertaken(): boolean {
    const { stamps } = this.archive.store;
    for (const byForm of this.closings.values()) {
      for (const { tip } of byForm.values()) if (stamps.strand(tip.strand.id).nextId !== null) return true;
    }
    return false;
  }

  /** Like `isOvertaken`, but it costs nothing unless there has been a timestamp renewal since the last call. */
  hasJustBeenOvertaken(): boolean {
    const before = this.renewalsSeen;
    this.renewalsSeen = this.archive.store.state.get('renewed:timestamp');
    return this.renewalsSeen !== before && this.isOvertaken();
  }

  async commit(): Promise<BatchOutcome> {
    const { archive, track, digest, entries } = this;
    const { store } = archive;
    if (entries.length === 0) return 'done';
    const closings = [...this.closings.values()].flatMap((byForm) => [...byForm.values()]);
    const after = closings.reduce((latest, { tip }) => Math.max(latest, tip.stamp.genTime), 0);
    const stamped = await stampTree(archive, { track, digest, leaves: this.leaves.joined(), after });
    if (!stamped) return 'unstamped';

    const reason = summarize(closings.map((closing) => closing.reason));
    const records = store.transaction(() => {
      if (this.isOvertaken()) return undefined;
      const strandFor = saveStamp(archive, stamped, { kind: 'hash-tree', records: entries.length, reason });
      const moved = store.records.move(this.moves(strandFor));
      const inBin = new Set<number>();
      for (const { id, closing } of entries) {
        if (closing.cohort.deleted) inBin.add(id);
        if (closing.cohort.blocked) store.blocks.clear(id);
        if (!closing.cohort.hasData) store.presented.clear(id);
      }
      const { length: renewed } = moved.filter((id) => !inBin.has(id));
      store.state.increase('renewed:hash-tree', renewed);
      return renewed;
    });
    if (records === undefined) return 'overtaken';
    reportRenewal(
      archive,
      stamped,
      { kind: 'hash-tree', records, reason },
      closings.map(({ signer }) => signer),
    );
    return 'done';
  }

  private *moves(strandFor: (form: Form) => number): Generator<CohortChange> {
    const { store } = this.archive;
    const { size: length } = DIGESTS[this.digest];
    const targets = new Map<Closing, number>();
    const target = ({ cohort, tip, form, validation }: Closing): number =>
      store.cohorts.with({
        ...cohort,
        ...NO_HISTORY,
        importedDataId: cohort.importedDataId,
        digest: this.digest,
        strandId: strandFor(form),
        previousId: cohort.id,
        previousEndId: tip.strand.id,
        previousValidationId: store.blobs.putValidation(validation),
      });
    for (const [index, { id, closing, size }] of this.entries.entries()) {
      const [leaves, all] = [this.columns.at(index), this.hashes.at(index)];
      const hashes: Buffer[] = [];
      for (let at = 0; at < all.length; at += length) hashes.push(all.subarray(at, at + length));
      yield {
        id,
        from: closing.cohort.id,
        to: remember(targets, closing, () => target(closing)),
        size,
        leaves,
        hashes,
      };
    }
  }
}
