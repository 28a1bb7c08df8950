// Compares another database with this archive, record by record. Nothing is changed here.

import { setImmediate } from 'node:timers/promises';
import { inChunks } from '../../base/collections.js';
import type { Notice } from '../../base/errors.js';
import type { Archive } from '../../context/archive.js';
import { relianceDeadline } from '../../evidence/signatures/reliance.js';
import { PAGE_SIZE } from '../../storage/pipeline.js';
import { damageFoundBy, unlessDamaged } from '../../store/damage.js';
import { lastPathsOf, type StoredRecord } from '../../store/evidence/record.js';
import { signatureDataOf } from '../../store/evidence/signature-data.js';
import type { Store } from '../../store/store.js';
import { Ages } from '../../verdict/ages.js';
import { Checker } from '../../verdict/damage/checker.js';
import { type Namesake, type Origin, Origins } from '../lookup/origins.js';

/** What another database has that this archive does not. The lists hold the other database's ids. */
export interface Comparison {
  /** Records that this archive has never had, or has lost. */
  unknown: number[];
  /** Records that someone has erased here. */
  erased: number[];
  /** Records that are here, and have been renewed further there. */
  renewed: number[];
  /** The records in `renewed` that no longer verify here. */
  needed: number[];
  /** Sound records under a tree that is damaged elsewhere, which therefore is not to be copied. */
  underDamage: number[];
  /** Maps a record's id in the other database to its id here. */
  matches: number[];
  /** The cohorts that the lists' records are in. */
  cohortIds: Set<number>;
  damaged: Notice[];
}

export async function compare(archive: Archive, other: Store): Promise<Comparison> {
  const comparer = new Comparer(archive, other);
  const { damaged } = comparer.result;
  const total = unlessDamaged(() => other.recordCount()) ?? 0;
  function* records(): Generator<StoredRecord> {
    yield* other.records.salvage((id, message) => damaged.push({ path: `record ${id}`, message }));
    for (const ids of inChunks(unlessDamaged(() => other.bin.recordIds()) ?? [], PAGE_SIZE)) {
      yield* unlessDamaged(() => other.records.among(ids, 'bin')) ?? [];
    }
  }
  let done = 0;
  for (const page of inChunks(records(), PAGE_SIZE)) {
    for (const record of page) comparer.add(record);
    done += page.length;
    archive.progress('Comparing', Math.min(done, total), total);
    await setImmediate(undefined, { signal: archive.signal });
  }
  return comparer.result;
}

type List = 'unknown' | 'erased' | 'renewed';

class Comparer {
  readonly result: Comparison = {
    unknown: [],
    erased: [],
    renewed: [],
    needed: [],
    underDamage: [],
    matches: [],
    cohortIds: new Set(),
    damaged: [],
  };
  private readonly here: { origins: Origins; ages: Ages };
  private readonly there: { origins: Origins; ages: Ages; checker: Checker };
  /** A proof that several files share is one record for each, there as here. */
  private readonly taken: boolean[] = [];

  constructor(
    private readonly archive: Archive,
    private readonly other: Store,
  ) {
    const view = { ...archive, store: other };
    this.here = { origins: new Origins(archive.store), ages: new Ages(archive) };
    this.there = { origins: new Origins(other), ages: new Ages(view), checker: new Checker(view, 'many') };
  }

  add(record: StoredRecord): void {
    const { result } = this;
    const { checker } = this.there;
    let list: List | undefined;
    const damage = damageFoundBy(() => (list = this.listFor(record))) ?? (list && checker.damageIn(record));
    if (damage && result.matches[record.id] === undefined) {
      result.damaged.push({ path: lastPathsOf(record.objects)[0] ?? `record ${record.id}`, message: damage });
    }
    if (damage || !list) return;
    const { histories } = checker.judge.assembler;
    const stamps = histories.of(histories.cohort(record.cohortId))?.stamps.flat() ?? [];
    if (stamps.some((stamp) => stamp.leafCount > 0 && !checker.isWhole(stamp))) {
      if (list !== 'renewed' || result.needed.at(-1) === record.id) result.underDamage.push(record.id);
      return;
    }
    result[list].push(record.id);
    result.cohortIds.add(record.cohortId);
  }

  private listFor(record: StoredRecord): List | undefined {
    const { origins, ages } = this.here;
    if (this.there.checker.judge.assembler.histories.cohort(record.cohortId).strandId === null)
      return this.listForPending(record);
    const origin = this.there.origins.of(record);
    const match = this.matchFor(record, origin);
    if (!match) return this.listForUnmatched(record, origin);
    const renewals = origins.compare(match, origin);
    const isNeeded =
      !ages.isSound(match) && this.there.ages.isSound({ recordId: record.id, cohortId: record.cohortId });
    const canGoOn = renewals === 'behind' && this.hasSameForm(record, match, origin.index);
    // Evidence that has lapsed here, and was renewed in time there, becomes a record of its own.
    if (isNeeded && renewals !== 'has-all' && !canGoOn) return 'unknown';
    if (renewals === 'different' && this.provesSignaturesOnlyThere(record, origin)) return 'unknown';
    this.take(record, match.recordId);
    if (canGoOn && isNeeded) this.result.needed.push(record.id);
    return canGoOn ? 'renewed' : undefined;
  }

  /** Validation data for signatures that was covered in time there, and that it is too late to cover here. */
  private provesSignaturesOnlyThere({ id }: StoredRecord, origin: Origin): boolean {
    const { store, inForce, clock } = this.archive;
    const { origins } = this.here;
    const serves = (own: Namesake): boolean =>
      store.signedDocuments.isSound(own.recordId) || origins.compare(own, origin) === 'has-all';
    if (!this.other.signedDocuments.isSound(id) || origins.find(origin).some(serves)) return false;
    const [theirs] = signatureDataOf(this.other, [id]);
    return (
      theirs !== undefined &&
      relianceDeadline(theirs.uncovered.reliance, inForce.policy, clock.now()).time < clock.now()
    );
  }

  private listForUnmatched(record: StoredRecord, origin: Origin): List {
    const own = this.sameRecordHere(record);
    if (own && this.here.ages.cohort(own.cohortId)?.strandId === null) {
      this.take(record, own.id);
      this.result.needed.push(record.id);
      return 'renewed';
    }
    return this.here.origins.wasErased(origin, this.there.origins) ? 'erased' : 'unknown';
  }

  /** A pending record proves nothing yet, but its submission or its upload may be nowhere else. */
  private listForPending(record: StoredRecord): List | undefined {
    const { digest, track } = this.other.cohorts.get(record.cohortId);
    const [object] = record.objects;
    const alike =
      object &&
      this.archive.store.contents
        .proofsOf([object.hash])
        .find(
          (proof) =>
            proof.digest === digest &&
            proof.track === track &&
            proof.isUpload === (object.origin !== undefined) &&
            !this.taken[proof.recordId],
        );
    const id = this.sameRecordHere(record)?.id ?? alike?.recordId;
    if (id === undefined) return 'unknown';
    this.take(record, id);
    return undefined;
  }

  /** A record that both databases have had since before they parted. */
  private sameRecordHere({ id, addedAt, objects }: StoredRecord): StoredRecord | undefined {
    const own = this.taken[id] ? undefined : this.archive.store.records.get(id, 'any');
    const isSame = own?.addedAt === addedAt && own.objects.length === objects.length;
    return isSame && own.objects.every(({ size }, at) => size === objects[at]?.size) ? own : undefined;
  }

  private matchFor(record: StoredRecord, origin: Origin & Pick<Namesake, 'index'>): Namesake | undefined {
    const { store } = this.archive;
    const namesakes = this.here.origins.find(origin);
    // Other software lists the neighbours in a record's first list, so equal evidence may be for other data.
    const subject = origin.index === null && namesakes.length > 0 ? this.other.imports.subjectOf(record.id) : undefined;
    const fits = ({ recordId, index }: Namesake): boolean => {
      if (this.taken[recordId]) return false;
      if (index !== null) return index === (origin.index ?? index);
      return subject === undefined || subject === '' || store.imports.subjectOf(recordId) === subject;
    };
    const sameId = namesakes.find((namesake) => namesake.recordId === record.id && fits(namesake));
    const isSound = (namesake: Namesake): boolean => fits(namesake) && this.here.ages.isSound(namesake);
    return sameId && isSound(sameId) ? sameId : (namesakes.find(isSound) ?? sameId ?? namesakes.find(fits));
  }

  /** Whether the renewals there can simply follow those here. */
  private hasSameForm(record: StoredRecord, { recordId, index }: Namesake, indexThere: number | null): boolean {
    const { imports, records } = this.archive.store;
    if (records.get(recordId, 'any')?.objects.length !== record.objects.length) return false;
    if (index !== null || indexThere !== null) return index === indexThere;
    return imports.bytesOf(recordId).equals(this.other.imports.bytesOf(record.id));
  }

  private take({ id }: StoredRecord, hereId: number): void {
    this.result.matches[id] = hereId;
    this.taken[hereId] = true;
  }
}
