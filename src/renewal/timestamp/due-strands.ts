// Gathers the leaves of a timestamp renewal. A link is made once and for good, so each token is checked first, and
// so is that a record really ends in it.

import { lastOf } from '../../base/collections.js';
import { causeOf, codeOf } from '../../base/errors.js';
import type { Time } from '../../base/time.js';
import type { ArchiveView } from '../../context/archive.js';
import { note, type ReportingArchive } from '../../context/run.js';
import { checkWithinLimits, TIMESTAMP_RENEWAL } from '../../evidence/limits.js';
import type { Form } from '../../evidence/model.js';
import { hashLastTimestamp } from '../../evidence/renewal.js';
import { itemsIn, type ValidationData } from '../../pki/cms/validation-data.js';
import { damageFoundBy } from '../../store/damage.js';
import type { StoredRecord } from '../../store/evidence/record.js';
import { Checker } from '../../verdict/damage/checker.js';
import type { Verdict } from '../../verdict/judge.js';
import { noteDamage } from '../damage.js';
import type { PlannedClass } from '../plan/archive-plan.js';

/** A strand to be covered, for all the cohorts that end in it. */
export interface DueStrand {
  id: number;
  planned: PlannedClass;
  records: number;
  genTime: Time;
  /** The leaf is a latin1 string, since a buffer that is kept holds on to a whole slab of Node's pool. */
  leaf: string;
  validation: ValidationData;
  nextForm: Form;
}

export class DueStrands {
  private strands = new Map<number, DueStrand>();
  private checker: Checker;
  private previous?: DueStrand;
  /** Notes of damage, which wait for the reading to end. */
  private readonly writes: (() => void)[] = [];
  /** Strands after this one are the pass's own work, and are not renewed again. */
  private readonly lastStrandId: number;

  constructor(private readonly archive: ArchiveView & Pick<ReportingArchive, 'report'>) {
    this.checker = new Checker(archive, 'few');
    this.lastStrandId = archive.store.stamps.lastStrandId();
  }

  get size(): number {
    return this.strands.size;
  }

  /** Hands over the batch, and starts another. */
  take(): DueStrand[] {
    const strands = [...this.strands.values()];
    this.strands = new Map();
    this.checker = new Checker(this.archive, 'few');
    return strands;
  }

  /** Adds the strands of these cohorts. Returns true if the whole class is done, since all of it ends in one strand. */
  add(planned: PlannedClass, cohortIds: number[]): boolean {
    // One read transaction spares each query the locking.
    const isClassDone = this.archive.store.snapshot(() => cohortIds.some((id) => this.addOne(planned, id)));
    for (const write of this.writes.splice(0)) write();
    return isClassDone;
  }

  private addOne(planned: PlannedClass, cohortId: number): boolean {
    const verdict = this.verdictOn(cohortId, planned);
    if (!verdict) return false;
    const { strand } = verdict.history.tip;
    if (strand.id > this.lastStrandId) return false;
    const due = this.strands.get(strand.id) ?? this.prepare(planned, verdict);
    if (!due) return false;
    const isShared = lastOf(verdict.history.chains).steps.length > 1 && strand.id === planned.strandId;
    if (!verdict.cohort.deleted) due.records += isShared ? planned.records : verdict.cohort.records;
    this.strands.set(strand.id, due);
    return isShared;
  }

  /** A cohort that cannot be read, or is not what its class says, leaves the class. */
  private verdictOn(cohortId: number, { traits }: PlannedClass): Verdict | undefined {
    const { judge } = this.checker;
    const verdict = damageFoundBy(() => judge.verdictOn(cohortId)) ? undefined : judge.verdictOn(cohortId);
    if (verdict?.cohort.digest === traits.digest && verdict.cohort.track === traits.track) return verdict;
    this.writes.push(() => this.archive.store.classes.unsort(cohortId));
    return undefined;
  }

  private prepare(planned: PlannedClass, verdict: Verdict): DueStrand | undefined {
    const { checker, previous } = this;
    const { cohort, history, toCover } = verdict;
    const { strand, stamp } = history.tip;
    const record = this.soundRecordIn(cohort.id);
    if (!record || !this.staysWithinLimits(record, verdict)) return undefined;
    const timeStamp = checker.judge.assembler.tokenWithData(lastOf(history.chains), history.tip, toCover);
    const { hash, nextForm } = hashLastTimestamp(cohort.syntax, stamp.digest, checker.formOf(strand), timeStamp);
    this.previous = {
      id: strand.id,
      planned,
      records: 0,
      genTime: stamp.genTime,
      leaf: hash.toString('latin1'),
      // Neighbouring strands mostly have the same validation data, and then share one object.
      validation: previous && isSame(previous.validation, toCover) ? previous.validation : toCover,
      nextForm,
    };
    return this.previous;
  }

  /** The first record of the cohort whose evidence is whole. The damaged ones before it are noted as such. */
  private soundRecordIn(cohortId: number): StoredRecord | undefined {
    const { archive, checker } = this;
    const damaged: [StoredRecord, string][] = [];
    let sound: StoredRecord | undefined;
    for (const record of archive.store.records.in(cohortId)) {
      const damage = checker.damageIn(record);
      if (!damage) {
        sound = record;
        break;
      }
      damaged.push([record, damage]);
    }
    if (damaged.length > 0) this.writes.push(() => noteDamage(archive, checker, damaged));
    return sound;
  }

  private staysWithinLimits(record: StoredRecord, { cohort, history }: Verdict): boolean {
    try {
      checkWithinLimits(cohort.syntax, this.checker.judge.partsToCover(record), history.stamps, TIMESTAMP_RENEWAL);
      return true;
    } catch (error) {
      if (codeOf(error) !== 'too-large') throw error;
      note(this.archive, 'errors', `record ${record.id} cannot be renewed again: then ${causeOf(error)}`);
      return false;
    }
  }
}

function isSame(a: ValidationData, b: ValidationData): boolean {
  const [first, second] = [itemsIn(a), itemsIn(b)];
  return first.length === second.length && first.every((item, index) => item === second[index]);
}
