// Joins validation data for signed documents to the last token of their records, and of no other record.
//
// Records share their strands, and a link is made once for all of them. So the documents move to copies of the strands
// in their current chain: each copy has the link and the bytes of its original, and only the last gains the data.

import { lastOf, remember } from '../../base/collections.js';
import { required } from '../../base/errors.js';
import type { Uncovered } from '../../evidence/signatures/needs.js';
import { joinReliances } from '../../evidence/signatures/reliance.js';
import {
  inBasicForm,
  itemsIn,
  mergeValidationData,
  missingFrom,
  noValidationData,
} from '../../pki/cms/validation-data.js';
import { found, unlessDamaged } from '../damage.js';
import { isUnderForce } from '../operations/state.js';
import type { Store } from '../store.js';
import { Assembler } from './assemble.js';
import type { StoredRecord } from './record.js';
import { sizeOf } from './record.js';
import type { CohortChange } from './records.js';
import type { Strand } from './stamps.js';

export interface Joining {
  recordId: number;
  uncovered: Uncovered;
}

/** A token can hold 500 items, and those of its own authority must always fit. */
const MAX_SIGNATURE_ITEMS = 300;

/** Call inside a transaction. Returns how many records gained data, and those that had no room for it. */
export function joinSignatureData(store: Store, joinings: Joining[]): { joined: number; full: Set<number> } {
  const assembler = new Assembler(store);
  const records = new Map(
    store.records
      .among(
        joinings.map(({ recordId }) => recordId),
        'any',
      )
      .map((record) => [record.id, record]),
  );
  const full = new Set<number>();
  const moving: { record: StoredRecord; dataId: number }[] = [];
  const copies = new Map<string, Copy>();

  for (const { recordId, uncovered } of joinings) {
    const record = records.get(recordId);
    if (!record) continue;
    const { chains, tip } = assembler.historyOf(record);
    const heldId = tip.strand.signatureDataId;
    const held = heldId === null ? noValidationData() : assembler.validation(heldId);
    const added = missingFrom(held, uncovered.data);
    if (itemsIn(added).length === 0) continue;
    const data = inBasicForm(mergeValidationData([held, added]));
    if (itemsIn(data).length > MAX_SIGNATURE_ITEMS) {
      full.add(recordId);
      continue;
    }
    const dataId = store.blobs.putValidation(data, uncovered.reliance);
    for (const { strand } of lastOf(chains).steps) copies.set(keyOf(strand.id, dataId), { strand, dataId });
    moving.push({ record, dataId });
  }

  const copyOf = copyStrands(store, [...copies.values()]);
  extendForce(store, [...copies.values()], copyOf);
  const moves = moving.map(({ record, dataId }): CohortChange => {
    const cohort = assembler.histories.cohort(record.cohortId);
    const to = store.cohorts.with({ ...cohort, strandId: copyOf(required(cohort.strandId, 'a strand'), dataId) });
    return { id: record.id, from: cohort.id, to, size: sizeOf(record), leaves: record.leaves };
  });
  const { length: joined } = store.records.move(moves);
  if (joined > 0) store.state.increase('edits', 1);
  return { joined, full };
}

/** A strand as it will be for the records that gain one set of data. */
interface Copy {
  strand: Strand;
  dataId: number;
}

function keyOf(strandId: number, dataId: number): string {
  return `${strandId} ${dataId}`;
}

function copyStrands({ stamps }: Store, copies: Copy[]): (strandId: number, dataId: number) => number {
  const ids = new Map<string, number>();
  const copyOf = (strandId: number, dataId: number): number =>
    required(ids.get(keyOf(strandId, dataId)), 'the copy of a strand');
  // A link must lead to a later row.
  for (const { strand, dataId } of copies.toSorted((a, b) => a.strand.id - b.strand.id)) {
    const { id, stampId, formId, track, nextId, signatureDataId } = strand;
    ids.set(keyOf(id, dataId), stamps.addStrand(stampId, formId, track, nextId === null ? dataId : signatureDataId));
  }
  for (const {
    strand: { id, nextId, nextLeaf, validationId },
    dataId,
  } of copies) {
    if (nextId === null) continue;
    stamps.link(
      copyOf(id, dataId),
      copyOf(nextId, dataId),
      found(nextLeaf, `the leaf that renews strand ${id}`),
      found(validationId, `the validation data of strand ${id}`),
    );
  }
  return copyOf;
}

/** A forced renewal that is under way must not lose the records that move. */
function extendForce({ state }: Store, copies: Copy[], copyOf: (strandId: number, dataId: number) => number): void {
  const force = state.get('force');
  if (!force) return;
  const ranges = [...(force.copies ?? [])];
  const ids = copies
    .filter(({ strand }) => isUnderForce(force, strand.id))
    .map(({ strand, dataId }) => copyOf(strand.id, dataId));
  for (const id of ids.sort((a, b) => a - b)) {
    const last = ranges.at(-1);
    if (last?.[1] === id - 1) last[1] = id;
    else ranges.push([id, id]);
  }
  if (ids.length > 0) state.set('force', { ...force, copies: ranges });
}

/** For each of these records that has any, all data for signatures that has joined its tokens. */
export function signatureDataOf(store: Store, ids: number[]): Joining[] {
  const { blobs } = store;
  const assembler = new Assembler(store);
  const byCohort = new Map<number, Uncovered | undefined>();
  const read = (record: StoredRecord): Uncovered | undefined => {
    const steps =
      assembler.histories.of(assembler.histories.cohort(record.cohortId))?.chains.flatMap((chain) => chain.steps) ?? [];
    const dataIds = steps.flatMap(({ strand }) => strand.signatureDataId ?? []);
    if (dataIds.length === 0) return undefined;
    const data = mergeValidationData(dataIds.map((id) => assembler.validation(id)));
    return { data, reliance: joinReliances(dataIds.map((id) => blobs.getReliance(id))) };
  };
  return store.records.among(ids, 'any').flatMap((record) => {
    const uncovered = remember(byCohort, record.cohortId, () => unlessDamaged(() => read(record)));
    return uncovered ? [{ recordId: record.id, uncovered }] : [];
  });
}

/** Gives records whatever they lack of this data, and has their documents read again. Call inside a transaction. */
export function keepSignatureData(store: Store, wanted: Joining[]): void {
  const ids = wanted.map(({ recordId }) => recordId);
  const held = new Map(signatureDataOf(store, ids).map(({ recordId, uncovered }) => [recordId, uncovered.data]));
  const lacking = wanted.filter(
    ({ recordId, uncovered }) =>
      itemsIn(missingFrom(held.get(recordId) ?? noValidationData(), uncovered.data)).length > 0,
  );
  joinSignatureData(store, lacking);
  store.signedDocuments.markUnread(lacking.map(({ recordId }) => recordId));
}
